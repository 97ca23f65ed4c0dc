"""The result of `experiment`."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from paretune.tuner.analysis import comparison
from paretune.tuner.analysis.efforts import EffortCurves, effort_name
from paretune.tuner.analysis.stability import (
    AGREEMENT,
    FEWEST_WINNERS,
    Agreement,
    central_winner,
    stability,
)
from paretune.tuner.analysis.tuned_solvers import SolverRank, TunedSolvers, TuningGain, mean_of
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE, config_key
from paretune.tuner.output import ranking_plots
from paretune.tuner.output.analyses.comparison import PAIR_HEADERS, front_figures, front_table
from paretune.tuner.output.analyses.effort_table import effort_caption, effort_figure, effort_table
from paretune.tuner.output.analyses.instance_table import instance_table
from paretune.tuner.output.analyses.parameter_table import tuned_parameter_table
from paretune.tuner.output.analyses.result import AnalysisResult, ResultTable
from paretune.tuner.output.analyses.run_tables import block_warnings, detail_tables, run_facts
from paretune.tuner.output.paper.digits import common_format
from paretune.tuner.output.study_warnings import study_warnings
from paretune.tuner.seed_lists import seeds_text
from paretune.tuner.wording import counted, joined

Histories = Mapping[str, Sequence[RunHistory]]


def experiment_result(
    solvers: TunedSolvers, histories: Histories, curves: EffortCurves | None, instance: int
) -> AnalysisResult:
    """`instance` is the place of the one whose fronts are drawn."""
    runs, names = solvers.runs, solvers.names
    order = [names[place] for place in solvers.order]
    limits = {
        effort_name(histories[name][0].options) for name in (curves.efforts if curves else ())
    }
    limit = limits.pop() if len(limits) == 1 else "effort"
    scores = solvers.by_solver(runs.scores)[solvers.order, :-1]
    agreements = {
        name: list(stability(own[0].space, [history.best for history in own]))
        for name, own in histories.items()
    }
    tables = {
        **_comparison_tables(solvers),
        "by_instance": instance_table(order, scores, runs, solvers.confidence),
        "variation": _variation_table(solvers, histories),
        "stability": _stability_table(agreements),
        "parameters": _parameter_table(histories),
        "fronts": front_table(names, solvers.pooled, order),
        "anytime": effort_table(curves, limit),
        **_detail_tables(solvers, histories),
    }
    figures, captions = front_figures(names, solvers.pooled, order, instance)
    figures = {"tuning": partial(ranking_plots.tuning_figure, solvers), **figures}
    captions["tuning"] = "Each algorithm with its default, and with the winner of each tuning."
    if len(names) > 1:
        figures = {"ranks": partial(ranking_plots.solvers_figure, solvers), **figures}
        captions["ranks"] = (
            "The ranking. A mean beyond its bar is significantly behind the first algorithm."
        )
    if curves:
        figures["anytime"] = partial(effort_figure, curves, limit)
        captions["anytime"] = f"The winners against {limit}. {effort_caption(curves)}"
    return AnalysisResult(
        title=f"Experiment: {joined(list(names), 6)}",
        tables=tables,
        facts={
            **run_facts(runs, []),
            "configuration_count": len(runs.grid),
            "seeds": _seeds(histories),
            "interval": "t",
        },
        summary=[
            *_conclusion(solvers),
            *_tuning_sentences(solvers),
            *_stability_sentences(agreements, solvers.tunings),
        ],
        warnings=[
            *_failure_warnings(solvers),
            *block_warnings(runs, tested=False),
            *_tuning_warnings(histories),
        ],
        figures=figures,
        captions=captions,
    )


def _seeds(histories: Histories) -> list[int]:
    return [history.options.seed for history in next(iter(histories.values()))]


def _comparison_tables(solvers: TunedSolvers) -> dict[str, ResultTable]:
    runs = solvers.runs
    mean = f"Mean {runs.measure}"
    direction = f"{'Higher' if runs.higher_is_better else 'Lower'} {runs.measure} is better."
    gains = f"A gain is a mean difference in {runs.unit}"
    headers = {"name": "Algorithm", "mean": mean, "gap": "Gap to the first"}
    headers["behind"] = "Rank sum behind"
    ranking = ResultTable(
        "Ranking of the tuned algorithms",
        SolverRank._fields,
        solvers.ranking(),
        headers=headers,
        note=f"{direction} Gaps are in {runs.unit}, and one above its critical difference is "
        "significant. The win ratio is the chance to beat a rival, with the instance and both "
        "tunings drawn at random.",
    )
    pairs = ResultTable(
        "Paired tests of the tuned algorithms",
        comparison.Pair._fields,
        solvers.pairs,
        headers=PAIR_HEADERS,
        note=f"{gains}, in favour of the first. Tests and intervals allow for the variation "
        "between tunings.",
    )
    return {
        "ranking": ranking,
        "pairs": pairs,
        "classes": _class_table(solvers, headers),
        "tuning": ResultTable(
            "Tuned against default",
            TuningGain._fields,
            solvers.tuning_gains(),
            headers={
                "name": "Algorithm",
                "default_mean": "Default",
                "mean": "Tuned",
                "gain": "Gain by tuning",
                "default_failed": "Failed runs of the default",
            },
            note=f"Default and Tuned are means. {direction} {gains}.",
        ),
        "default_pairs": replace(
            pairs,
            title="Paired tests of the algorithms with their defaults",
            rows=solvers.default_pairs,
            note=f"{gains}, in favour of the first.",
        ),
    }


def _class_table(solvers: TunedSolvers, headers: Mapping[str, str]) -> ResultTable:
    """Gaps stay in the measure's own unit, unless the instances of the class differ in size."""
    parts = comparison.classes(solvers.runs)
    rows = [
        (group, len(part.instances), *row, part.unit)
        for group, part in parts.items()
        for row in replace(solvers, runs=part).ranking()
    ]
    return ResultTable(
        "Ranking in each class of instances",
        ("class", "instances", *SolverRank._fields, "unit"),
        rows,
        detail=len(parts) < 2,
        headers={**headers, "unit": "Unit of the gap"},
        note="The tests are corrected within each class.",
    )


def _variation_table(solvers: TunedSolvers, histories: Histories) -> ResultTable:
    rows = []
    for place in solvers.order:
        name, means = solvers.names[place], solvers.means[place, :-1]
        known = sorted(means[~np.isnan(means)].tolist(), reverse=solvers.runs.higher_is_better)
        ends = (known[0], known[-1]) if known else (None, None)
        deviation = statistics.stdev(known) if len(known) > 1 else None
        distinct = len({config_key(history.best) for history in histories[name]})
        rows.append((name, len(means), distinct, mean_of(means), deviation, *ends))
    return ResultTable(
        f"Mean {solvers.runs.measure} of the winners of different seeds",
        ("name", "tunings", "different_winners", "mean", "sd", "best_mean", "worst_mean"),
        rows,
        headers={"name": "Algorithm", "best_mean": "Best winner", "worst_mean": "Worst winner"},
    )


def _stability_table(agreements: Mapping[str, Sequence[Agreement]]) -> ResultTable:
    return ResultTable(
        "Agreement of the winners on each parameter",
        ("name", *Agreement._fields),
        [(name, *row) for name, rows in agreements.items() for row in rows],
        headers={"name": "Algorithm", "value": "Usual value", "active": "Winners that use it"},
        note="The usual value is the median, or the most frequent choice. Agreement is 100% if all "
        f"winners have the same value, and 0% for values drawn at random. From {AGREEMENT:.0%} up, "
        "three or more winners count as agreed.",
    )


def _parameter_table(histories: Histories) -> ResultTable:
    central = {
        name: own[central_winner(own[0].space, [history.best for history in own])]
        for name, own in histories.items()
    }
    seeds = "; ".join(f"{name}: seed {one.options.seed}" for name, one in central.items())
    note = f"The tuned values are those of the winner that is most like the others ({seeds})."
    tuned = {name: (one.space, one.best) for name, one in central.items()}
    return tuned_parameter_table(tuned, note if len(_seeds(histories)) > 1 else "")


def _detail_tables(solvers: TunedSolvers, histories: Histories) -> dict[str, ResultTable]:
    """Each row names its scenario and the seed of its tuning, which the default does not have."""
    keys, configs = [], []
    for name, own in histories.items():
        keys += [*((name, history.options.seed) for history in own), (name, None)]
        configs += [*(history.best for history in own), own[0].default]
    tables = detail_tables(configs, solvers.runs, [str(place) for place in range(len(keys))])
    return {
        key: replace(
            table,
            columns=("name", "tuning_seed", *table.columns[1:]),
            rows=[(*keys[int(row[0])], *row[1:]) for row in table.rows],
        )
        for key, table in tables.items()
    }


def _conclusion(solvers: TunedSolvers) -> Iterator[str]:
    first, *others = solvers.ranking()
    if not others:
        return
    beaten = [worse for better, worse in solvers.significant if better == first.name]
    level = [row.name for row in others if row.name not in beaten]
    if all(pair.p is None for pair in solvers.pairs):
        yield f"{first.name} ranks first, but these runs are too few for a test."
    elif not solvers.significant:
        yield f"No algorithm is significantly better than another. {first.name} ranks first."
    elif not first.as_good_as_best:
        better = next(one for one, worse in solvers.significant if worse == first.name)
        yield f"{first.name} wins more often, but {better} has a significantly better mean."
    elif not level:
        yield f"{first.name} is significantly better than {joined(beaten, 5)}."
    else:
        yield f"{first.name} ranks first. It is not significantly better than {joined(level, 5)}."
    pair, untuned = solvers.pairs[0], solvers.default_pairs[0]
    if pair.gain is not None:
        number = common_format([pair.gain, pair.low, pair.high, untuned.gain])
        details = (
            [f"95% interval {number(pair.low)} to {number(pair.high)}"]
            if pair.low is not None
            else []
        )
        details += [] if pair.p_holm is None else [f"corrected p = {pair.p_holm:.2g}"]
        text = f"The gain of {pair.first} over {pair.second} is {number(pair.gain)} "
        text += f"in {solvers.runs.unit}"
        text += f" ({', '.join(details)})." if details else "."
        if untuned.gain is not None:
            text += f" With both at their defaults, it is {number(untuned.gain)}."
        yield text


def _tuning_sentences(solvers: TunedSolvers) -> Iterator[str]:
    for place, row in zip(solvers.order, solvers.tuning_gains(), strict=True):
        if (reliability := solvers.against_default[place].reliability) < 0:
            yield f"The winners of {row.name} fail more often than its default."
        elif reliability:
            yield f"The default of {row.name} fails more often than its winners."
        elif row.gain == 0:
            yield f"Tuning does not change the mean of {row.name}."
        elif row.gain is not None:
            size = f"{common_format([row.gain])(abs(row.gain))} in {solvers.runs.unit}"
            text = f"Tuning {'improves' if row.gain > 0 else 'worsens'} {row.name} by {size}"
            if row.p_holm is not None:
                significant = row.p_holm < 1 - solvers.confidence
                text += f", which is {'significant' if significant else 'not significant'}"
            yield f"{text}."


def _stability_sentences(
    agreements: Mapping[str, Sequence[Agreement]], tunings: int
) -> Iterator[str]:
    for name, rows in agreements.items() if tunings >= FEWEST_WINNERS else ():
        agreed = [row.parameter for row in rows if row.agreed]
        what = f"agree on {joined(agreed, 8)}" if agreed else "do not agree on any parameter"
        yield f"The {tunings} winners of {name} {what}."


def _failure_warnings(solvers: TunedSolvers) -> Iterator[str]:
    failed, names, each = solvers.failed, solvers.names, math.prod(solvers.runs.scores.shape[1:])
    if failed.any():
        counts = "; ".join(
            f"{name}: {own[:-1].sum():,} of {each * solvers.tunings:,} tuned and {own[-1]:,} of "
            f"{each:,} default"
            for name, own in zip(names, failed, strict=True)
            if own.any()
        )
        yield (
            f"Test runs failed ({counts}). Means and gains are of the completed runs, and "
            "failures are compared separately."
        )
    if last := [name for name, bad in zip(names, solvers.unreliable, strict=True) if bad]:
        yield (
            f"Placed last for failing more often: {joined(last, 8)}. Such an algorithm is never "
            "counted as better, and `p` may then come from the test of the failures."
        )


def _tuning_warnings(histories: Histories) -> Iterator[str]:
    """Each study's own warnings, with the seeds that have them."""
    for name, own in histories.items():
        seeds: dict[str, list[int]] = {}
        for history in own:
            for warning in study_warnings(history):
                seeds.setdefault(warning, []).append(history.options.seed)
        for warning, some in list(seeds.items())[:5]:
            yield f"{name}, {'seeds' if some[1:] else 'seed'} {seeds_text(some)}: {warning}"
        if len(seeds) > 5:
            yield f"{name} has {counted(len(seeds) - 5, 'more warning')}. See `paretune show`."
        if failed := sum(history.failures().total() for history in own):
            calls = sum(len(history.calls(TUNE)) for history in own)
            yield f"{name}: {failed:,} of {counted(calls, 'tuning run')} failed."
