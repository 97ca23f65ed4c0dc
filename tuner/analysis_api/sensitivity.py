"""`sensitivity`: which parameters matter."""

from paretune.textfiles import StrPath
from paretune.tuner.analysis import sensitivity as model
from paretune.tuner.analysis.experiments.source import as_study
from paretune.tuner.analysis_api.keywords import as_frame
from paretune.tuner.output.analyses.frame import AnalysisFrame
from paretune.tuner.output.analyses.sensitivity import sensitivity_result
from paretune.tuner.output.result import Result


def sensitivity(study: Result | StrPath) -> AnalysisFrame:
    """Each parameter's importance, from the runs that tuning has made. It runs nothing."""
    return as_frame(sensitivity_result(model.sensitivity(as_study(study).history)))
