"""The result of `sensitivity`."""

from collections.abc import Mapping, Sequence
from functools import partial

from paretune.tuner.analysis.sensitivity import Sensitivity
from paretune.tuner.output import sensitivity_plots
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.near_best import (
    NEAR_BEST_TITLE,
    margin_sentence,
    near_best_rows,
    near_best_sentences,
)
from paretune.tuner.wording import counted

_SHARE = ("importance", "low", "high")
_NEAR_BEST = ("value", "loss_if_changed", "low", "high", "matters", "as_good_as_best")
_CAPTIONS = {
    "sensitivity": "Each parameter's share of the variance, and the loss against its value.",
    "near-best": f"{NEAR_BEST_TITLE}.",
}
_HEADERS = {
    "loss_if_changed": "Loss if changed",
    "loss_low": "Its lower limit",
    "loss_high": "Its upper limit",
    "matters": "Matters",
}


def sensitivity_result(
    found: Sensitivity, classes: Mapping[str, Sensitivity], studies: Sequence[str]
) -> AnalysisResult:
    near_best = near_best_rows(found)
    tables = {
        "parameters": ResultTable(
            "Share of the variance over the whole space, with a 95% interval",
            ("parameter", *_SHARE, "active_runs", "as_good_as_best", "status"),
            [
                (p.name, p.share, p.low, p.high, p.active_runs, p.good_text, p.status)
                for p in found.parameters
            ],
        ),
        "near_best": ResultTable(
            f"{NEAR_BEST_TITLE}, in {found.unit}",
            ("parameter", *_NEAR_BEST),
            near_best,
            headers=_HEADERS,
        ),
        "interactions": ResultTable(
            "The strongest interactions",
            ("first", "second", *_SHARE),
            [(p.first, p.second, p.share, p.low, p.high) for p in found.interactions],
        ),
        "effects": _effects(found),
    }
    warnings = list(found.warnings)
    if classes:
        tables["classes"] = _classes(classes)
        for name, own in classes.items():
            warnings += [f"Class {name}: {one}" for one in own.warnings if one not in warnings]
    figures = {"sensitivity": partial(sensitivity_plots.sensitivity_figure, found)}
    if near_best:
        figures["near-best"] = partial(sensitivity_plots.near_best_figure, found)
    summary = [*near_best_sentences(found), _source(found, studies)]
    return AnalysisResult(
        tables=tables,
        facts={
            "importance": found.importance,
            "unit": found.unit,
            "runs": found.runs,
            "r_squared": found.r_squared,
            "rank_correlation": found.rank_correlation,
            "margin": found.margin,
        },
        summary=[*summary, margin_sentence(found)] if near_best else summary,
        warnings=warnings,
        figures=figures,
        captions=_CAPTIONS,
        title="Sensitivity",
    )


def _source(found: Sensitivity, studies: Sequence[str]) -> str:
    text = f"From {counted(found.runs, 'run')} of {counted(found.configurations, 'configuration')}"
    if len(studies) > 1:
        text += f" in {len(studies)} studies. The best configuration is that of {studies[0]}"
    if found.r_squared is None:
        return f"{text}."
    return (
        f"{text}. On held-out runs the model has R² = {found.r_squared:.2f} "
        f"and a rank correlation of {found.rank_correlation:.2f}."
    )


def _effects(found: Sensitivity) -> ResultTable:
    curves = [
        (row.name, value, e.loss[k], e.low[k], e.high[k], around, k in e.good)
        for row in found.parameters
        if (e := row.effect)
        for k, value in enumerate(e.values)
        for around in [e.around_best[k] if e.around_best else None]
    ]
    columns = ("parameter", "value", "loss", "low", "high", "around_best", "as_good_as_best")
    return ResultTable(f"Effects, as loss in {found.unit}", columns, curves, detail=True)


def _classes(classes: Mapping[str, Sensitivity]) -> ResultTable:
    rows = []
    for name, found in classes.items():
        near = {row.parameter: row for row in near_best_rows(found)}
        for p in found.parameters:
            own = near.get(p.name)
            local = (own.loss, own.low, own.high, own.matters) if own else (None,) * 4
            rows.append((name, p.name, p.share, p.low, p.high, *local, p.good_text, found.unit))
    local_columns = ("loss_if_changed", "loss_low", "loss_high", "matters", "as_good_as_best")
    columns = ("class", "parameter", *_SHARE, *local_columns, "unit")
    return ResultTable("Each class of instances", columns, rows, headers=_HEADERS)
