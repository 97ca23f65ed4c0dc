"""The result of `compare`."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from paretune.spaces.space import Config
from paretune.tuner.analysis import comparison
from paretune.tuner.analysis.paired_runs import PairedRuns
from paretune.tuner.fronts.anytime import Curve
from paretune.tuner.history.runs import config_key
from paretune.tuner.output import experiment_plots, front_plots
from paretune.tuner.output.analyses.failure_warnings import failure_warnings
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.analyses.run_tables import (
    INTERVAL_LEGEND,
    block_warnings,
    detail_tables,
    run_facts,
    unit_legend,
)
from paretune.tuner.output.plotting import short
from paretune.tuner.statistics.paired import FEWEST_BLOCKS


def comparison_result(
    named: Mapping[str, Config],
    runs: PairedRuns,
    confidence: float,
    instance: int,
    curves: Mapping[str, Curve],
    limit: str,
    *,
    one_target: bool = True,
) -> AnalysisResult:
    """`instance` is the place of the one whose fronts are drawn; `limit` is the curves' clock."""
    names = list(named)
    ranking = comparison.rank(names, runs, confidence)
    order = [row.name for row in ranking.rows]
    pairs = comparison.pairs(names, runs, order)
    shares = list(comparison.front_pairs(names, runs, order))
    tables = {
        "ranking": ResultTable.of("Rank sums", comparison.RankRow, ranking.rows),
        "pairs": ResultTable.of("Paired signed-rank tests", comparison.Pair, pairs),
        "classes": _class_table(names, runs, confidence),
        "fronts": ResultTable(
            "Share of run pairs in which one front is better",
            ("class", *comparison.FrontPair._fields[1:]),
            shares,
        ),
        "anytime": _anytime_table(curves, limit),
        **detail_tables(list(named.values()), runs, names),
    }
    figures = {"ranks": partial(experiment_plots.ranks_figure, ranking)}
    figures |= _front_figures(comparison.fronts(names, runs, instance), order, runs, instance)
    if curves:
        figures["anytime"] = partial(front_plots.plot_hypervolume_over_time, curves, limit)
    facts, twins = run_facts(runs, list(named.values())), _twins(named)
    if not one_target:
        facts["configuration_count"], twins = len(named), []
    failures = failure_warnings(names, runs, combinations(range(len(names)), 2))
    return AnalysisResult(
        tables=tables,
        facts={
            **facts,
            "interval": "signed-rank",
            "p": ranking.p,
            "critical_difference": ranking.critical_difference,
        },
        summary=[
            _conclusion(ranking, confidence),
            unit_legend(runs, "gain"),
            INTERVAL_LEGEND.format("gain"),
        ],
        warnings=[*twins, *block_warnings(runs, tested=True), *failures],
        figures=figures,
    )


def _front_figures(
    sides: dict[str, list[Any]], order: Sequence[str], runs: PairedRuns, instance: int
) -> dict[str, Any]:
    def has_points(names: Sequence[str]) -> bool:
        return len(runs.objectives) == 2 and any(len(f) for name in names for f in sides[name])

    title, best = runs.instances[instance].name, order[:2]
    draw = partial(partial, _titled, title, objectives=runs.objectives, maximise=runs.maximised)
    figures = {}
    if has_points(order):
        figures["attainment"] = draw(front_plots.plot_attainment, sides)
    if has_points(best):
        both = [sides[name] for name in best]
        figures["difference"] = draw(front_plots.plot_attainment_difference, *both, best)
    return figures


def _titled(title: str, draw: Any, *arguments: Any, **keywords: Any) -> Any:
    figure = draw(*arguments, **keywords)
    figure.suptitle(short(title, 70), parse_math=False, fontsize=11)
    return figure


def _conclusion(ranking: comparison.Ranking, confidence: float) -> str:
    best, *others = ranking.rows
    if ranking.p is None:
        return f"{best.name} ranks first, but a test needs more than one run of each."
    if len(others) == 1 and ranking.unreliable:
        test = "Test of the failures" if ranking.by_failures else "Signed-rank test"
        return (
            f"{best.name} ranks first, because {others[0].name} fails more often. "
            f"{test}: p = {ranking.p:.2g}."
        )
    if len(others) == 1 and ranking.blocks < FEWEST_BLOCKS:
        return f"{best.name} ranks first, but a test of two configurations needs six instances."
    test = "Friedman's test" if others[1:] else "Signed-rank test"
    figures = f"{test}: p = {ranking.p:.2g}."
    if ranking.critical_difference is not None:
        figures += (
            f" Critical difference at {1 - confidence:.2g}: {ranking.critical_difference:.3g}."
        )
    equals = [row.name for row in others if row.as_good_as_best]
    if ranking.unreliable:
        level = f" Not significantly worse: {', '.join(equals)}." if equals else ""
        return (
            f"{best.name} ranks first.{level} Placed last for failing more often: "
            f"{', '.join(ranking.unreliable)}. {figures}"
        )
    if not best.as_good_as_best:
        return f"{best.name} wins more often, but {equals[0]} wins by more. {figures}"
    if len(equals) == len(others):
        return f"No configuration is significantly better than another. {figures}"
    if equals:
        return f"{best.name} ranks first. Not significantly worse: {', '.join(equals)}. {figures}"
    return f"{best.name} is significantly better than the rest. {figures}"


def _class_table(names: Sequence[str], runs: PairedRuns, confidence: float) -> ResultTable:
    parts = comparison.classes(runs)
    rows = [
        (group, len(part.instances), *row, ranking.p, ranking.critical_difference)
        for group, part in parts.items()
        for ranking in [comparison.rank(names, part, confidence)]
        for row in ranking.rows
    ]
    columns = ("class", "instances", *comparison.RankRow._fields, "p", "critical_difference")
    return ResultTable("Rank sums in each class of instances", columns, rows, detail=len(parts) < 2)


def _anytime_table(curves: Mapping[str, Curve], limit: str) -> ResultTable:
    rows = [
        (name, time, volume)
        for name, curve in curves.items()
        for time, volume in zip(curve.times.tolist(), curve.values.mean(0).tolist(), strict=True)
    ]
    return ResultTable(f"Mean hypervolume against {limit}", ("name", "limit", "hypervolume"), rows)


def _twins(named: Mapping[str, Config]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, config in named.items():
        names.setdefault(config_key(config), []).append(name)
    return [
        f"{' and '.join(same)} are the same configuration." for same in names.values() if same[1:]
    ]
