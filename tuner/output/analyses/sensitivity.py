"""The result of `sensitivity`."""

from functools import partial

from paretune.tuner.analysis.sensitivity import Sensitivity
from paretune.tuner.output import sensitivity_plots
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.wording import counted


def sensitivity_result(found: Sensitivity) -> AnalysisResult:
    rows = found.parameters
    parameters = ResultTable(
        "Share of the variance, with a 95% interval",
        ("parameter", "importance", "low", "high", "active_runs", "as_good_as_best", "status"),
        [(p.name, p.share, p.low, p.high, p.active_runs, p.good_text, p.status) for p in rows],
    )
    interactions = ResultTable(
        "The strongest interactions",
        ("first", "second", "importance", "low", "high"),
        [(pair.first, pair.second, pair.share, pair.low, pair.high) for pair in found.interactions],
    )
    curves = [
        (row.name, value, e.loss[k], e.low[k], e.high[k], around, k in e.good)
        for row in rows
        if (e := row.effect)
        for k, value in enumerate(e.values)
        for around in [e.around_best[k] if e.around_best else None]
    ]
    columns = ("parameter", "value", "loss", "low", "high", "around_best", "as_good_as_best")
    effects = ResultTable(f"Effects, as loss in {found.unit}", columns, curves, detail=True)
    summary = (
        f"From {counted(found.runs, 'run')} of {counted(found.configurations, 'configuration')}."
    )
    if found.r_squared is not None:
        summary += (
            f" On held-out runs the model has R² = {found.r_squared:.2f} "
            f"and a rank correlation of {found.rank_correlation:.2f}."
        )
    return AnalysisResult(
        tables={"parameters": parameters, "interactions": interactions, "effects": effects},
        facts={
            "importance": found.importance,
            "unit": found.unit,
            "runs": found.runs,
            "r_squared": found.r_squared,
            "rank_correlation": found.rank_correlation,
        },
        summary=[summary],
        warnings=found.warnings,
        figures={"sensitivity": partial(sensitivity_plots.sensitivity_figure, found)},
    )
