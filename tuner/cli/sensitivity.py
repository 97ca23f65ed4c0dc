"""`sensitivity`."""

from paretune.tuner.cli.flags import StudyArgument
from paretune.tuner.cli.presentation import FormatFlag, PlotFlag, Presentation, TableFlag
from paretune.tuner.cli.printing import JsonFlag


def sensitivity(
    folder: StudyArgument,
    table: TableFlag = None,
    format: FormatFlag = "text",
    plot: PlotFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Show which parameters mattered, from a study's runs. It runs nothing.

    Tables: parameters, interactions, effects.
    """
    from paretune.tuner.analysis import sensitivity as model
    from paretune.tuner.history.reading import read_study
    from paretune.tuner.output.analyses.sensitivity import sensitivity_result

    shown = Presentation(("parameters", "interactions", "effects"), table, format, plot, as_json)
    shown.show(sensitivity_result(model.sensitivity(read_study(folder))))
