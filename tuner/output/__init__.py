"""Exports, plots and the report."""

from paretune.tuner.output.matplotlib_folder import provide_matplotlib_folder

provide_matplotlib_folder()
