"""Portfolios and selectors: `python -m benchmarks.portfolios.NAME --help`."""
