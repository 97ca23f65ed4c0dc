"""Each analysis's result as findings."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from paretune.spaces.space import Config
from paretune.tuner.analysis import comparison
from paretune.tuner.analysis.ablation import Ablation, Step
from paretune.tuner.analysis.factorial import Factorial, Level, Source
from paretune.tuner.analysis.indices import Morris, MorrisIndex, Sobol, SobolIndex
from paretune.tuner.analysis.one_at_a_time import OneAtATime, Point
from paretune.tuner.analysis.sensitivity import Sensitivity
from paretune.tuner.analysis.trials import Trials
from paretune.tuner.fronts.anytime import Curve
from paretune.tuner.history.runs import config_key
from paretune.tuner.output import experiment_plots, front_plots, sensitivity_plots
from paretune.tuner.output.failure_warnings import failure_warnings
from paretune.tuner.output.findings import Findings, Table
from paretune.tuner.output.plotting import short
from paretune.tuner.output.runs_table import PARAMETER_PREFIX
from paretune.tuner.statistics.paired import FEWEST_BLOCKS
from paretune.tuner.wording import counted

Design = OneAtATime | Factorial | Sobol | Morris
_INTERVAL_LEGEND = (
    "A {} is the Hodges–Lehmann estimate on the instances where the two differ. `low` and `high` "
    "are its 95% interval, from the same signed-rank test as `p`."
)


def sensitivity_findings(found: Sensitivity) -> Findings:
    rows = found.parameters
    parameters = Table(
        "Share of the variance, with a 95% interval",
        ("parameter", "importance", "low", "high", "active_runs", "as_good_as_best", "status"),
        [(p.name, p.share, p.low, p.high, p.active_runs, p.good_text, p.status) for p in rows],
    )
    interactions = Table(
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
    effects = Table(f"Effects, as loss in {found.unit}", columns, curves, detail=True)
    summary = (
        f"From {counted(found.runs, 'run')} of {counted(found.configurations, 'configuration')}."
    )
    if found.r_squared is not None:
        summary += (
            f" On held-out runs the model has R² = {found.r_squared:.2f} "
            f"and a rank correlation of {found.rank_correlation:.2f}."
        )
    return Findings(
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


def plan_findings(size: dict[str, int], statement: str) -> Findings:
    table = Table("Plan", list(size), [list(size.values())], detail=True)
    facts = {**size, "configuration_count": size["configurations"]}
    return Findings(tables={"plan": table}, facts=facts, summary=[statement])


def ablation_findings(found: Ablation, warnings: Sequence[str]) -> Findings:
    trials, warnings = found.trials, list(warnings)
    if len(found.steps) == 1:
        warnings.append("The best configuration is the default, so the path has no step.")
    elif found.gain is None:
        warnings.append("One end of the path always failed, so no step has a share of the gain.")
    elif all(step.share is None for step in found.steps):
        warnings.append("The best did not beat the default here, so there is no gain to share.")
    labels = ["the default", *(f"step {step.step}" for step in found.steps[1:])]
    warnings += failure_warnings(labels, trials, pairwise(range(len(labels))))
    return Findings(
        tables={
            "steps": Table.of("From the default to the best", Step, found.steps),
            **_details(found.configs, trials),
        },
        facts={**_facts(trials, found.configs), "gain": found.gain},
        summary=[_legend(trials, "gain")],
        warnings=[*warnings, *_block_warnings(trials, tested=len(found.steps) > 1)],
        figures={"ablation": partial(experiment_plots.ablation_figure, found)},
    )


def sweep_findings(name: str, design: Design, trials: Trials) -> Findings:
    warnings, unit = list(design.notes), trials.unit
    if any(trials.failed) and not isinstance(design, OneAtATime):
        unit = "relative rank"
        warnings.append(
            f"{counted(sum(trials.failed), 'run')} failed, so the analysis is of ranks within "
            "each instance, where a failure is last."
        )
    tables, figure = _sweep_tables(design, trials, unit)
    summary, facts = [_legend(trials, "loss", unit)], _facts(trials, design.configs)
    if isinstance(design, OneAtATime):
        summary.append(_INTERVAL_LEGEND.format("loss"))
        facts["interval"] = "signed-rank"
        warnings += _sweep_failures(design, trials)
    if isinstance(design, Factorial):
        summary.append("`low` and `high` are the 95% t interval of a mean loss.")
        facts["interval"] = "t"
    if isinstance(design, Factorial) and not tables["anova"].rows[-1][1]:
        warnings.append("Nothing is left to estimate noise from. Add instances or repeats.")
    if isinstance(design, Sobol) and max(row[2] for row in tables["indices"].rows) > 0.2:
        warnings.append("These intervals are wide. More samples reuse the runs that are stored.")
    return Findings(
        tables={**tables, **_details(design.configs, trials)},
        facts={"design": name, **facts, "unit": unit},
        summary=summary,
        warnings=[*warnings, *_block_warnings(trials, tested=isinstance(design, OneAtATime))],
        figures={"sweep": figure},
    )


def _sweep_failures(design: OneAtATime, trials: Trials) -> list[str]:
    labels = ["the centre", *(f"{name}={value}" for name, value in design.changes)]
    centre = config_key(design.configs[0])
    others = [k for k, config in enumerate(design.configs) if config_key(config) != centre]
    return failure_warnings(labels, trials, [(0, place) for place in others])


def _sweep_tables(design: Design, trials: Trials, unit: str) -> tuple[dict[str, Table], Any]:
    if isinstance(design, OneAtATime):
        points = design.points(trials)
        tables = {"effects": Table.of("Each value against the centre", Point, points)}
        return tables, partial(experiment_plots.levels_figure, points, unit)
    responses = trials.responses()
    if isinstance(design, Factorial):
        levels = design.levels(responses)
        tables = {
            "anova": Table.of("Analysis of variance", Source, design.anova(responses)),
            "effects": Table.of("Main effects", Level, levels),
        }
        return tables, partial(experiment_plots.levels_figure, levels, unit)
    if isinstance(design, Sobol):
        sobol = design.indices(responses)
        tables = {"indices": Table.of("Sobol indices", SobolIndex, sobol)}
        return tables, partial(experiment_plots.sobol_figure, sobol)
    morris = design.indices(responses)
    tables = {"indices": Table.of("Morris's elementary effects", MorrisIndex, morris)}
    return tables, partial(experiment_plots.morris_figure, morris, unit)


def comparison_findings(
    named: Mapping[str, Config],
    trials: Trials,
    confidence: float,
    instance: int,
    curves: Mapping[str, Curve],
    limit: str,
    *,
    one_target: bool = True,
) -> Findings:
    """`instance` is the place of the one whose fronts are drawn; `limit` is the curves' clock."""
    names = list(named)
    ranking = comparison.rank(names, trials, confidence)
    order = [row.name for row in ranking.standings]
    pairs = comparison.pairs(names, trials, order)
    shares = list(comparison.front_pairs(names, trials, order))
    tables = {
        "ranking": Table.of("Rank sums", comparison.Standing, ranking.standings),
        "pairs": Table.of("Paired signed-rank tests", comparison.Pair, pairs),
        "classes": _class_table(names, trials, confidence),
        "fronts": Table(
            "Share of run pairs in which one front is better",
            ("class", *comparison.FrontPair._fields[1:]),
            shares,
        ),
        "anytime": _anytime_table(curves, limit),
        **_details(list(named.values()), trials, names),
    }
    figures = {"ranks": partial(experiment_plots.ranks_figure, ranking)}
    figures |= _front_figures(comparison.fronts(names, trials, instance), order, trials, instance)
    if curves:
        figures["anytime"] = partial(front_plots.plot_hypervolume_over_time, curves, limit)
    facts, twins = _facts(trials, list(named.values())), _twins(named)
    if not one_target:
        facts["configuration_count"], twins = len(named), []
    failures = failure_warnings(names, trials, combinations(range(len(names)), 2))
    return Findings(
        tables=tables,
        facts={
            **facts,
            "interval": "signed-rank",
            "p": ranking.p,
            "critical_difference": ranking.critical_difference,
        },
        summary=[
            _conclusion(ranking, confidence),
            _legend(trials, "gain"),
            _INTERVAL_LEGEND.format("gain"),
        ],
        warnings=[*twins, *_block_warnings(trials, tested=True), *failures],
        figures=figures,
    )


def _front_figures(
    sides: dict[str, list[Any]], order: Sequence[str], trials: Trials, instance: int
) -> dict[str, Any]:
    def has_points(names: Sequence[str]) -> bool:
        return len(trials.objectives) == 2 and any(len(f) for name in names for f in sides[name])

    title, best = trials.instances[instance].name, order[:2]
    draw = partial(partial, _titled, title, objectives=trials.objectives, maximise=trials.maximised)
    figures = {}
    if has_points(order):
        figures["attainment"] = draw(front_plots.plot_attainment, sides)
    if has_points(best):
        runs = [sides[name] for name in best]
        figures["difference"] = draw(front_plots.plot_attainment_difference, *runs, best)
    return figures


def _titled(title: str, draw: Any, *arguments: Any, **keywords: Any) -> Any:
    figure = draw(*arguments, **keywords)
    figure.suptitle(short(title, 70), parse_math=False, fontsize=11)
    return figure


def _conclusion(ranking: comparison.Ranking, confidence: float) -> str:
    best, *others = ranking.standings
    if ranking.p is None:
        return f"{best.name} ranks first, but one run each supports no test."
    if len(others) == 1 and ranking.unreliable:
        test = "Test of the failures" if ranking.by_failures else "Signed-rank test"
        return (
            f"{best.name} ranks first, because {others[0].name} fails more often. "
            f"{test}: p = {ranking.p:.2g}."
        )
    if len(others) == 1 and ranking.blocks < FEWEST_BLOCKS:
        return f"{best.name} ranks first, but a test of two configurations needs six blocks."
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


def _class_table(names: Sequence[str], trials: Trials, confidence: float) -> Table:
    parts = comparison.classes(trials)
    rows = [
        (group, len(part.instances), *row, ranking.p, ranking.critical_difference)
        for group, part in parts.items()
        for ranking in [comparison.rank(names, part, confidence)]
        for row in ranking.standings
    ]
    columns = ("class", "instances", *comparison.Standing._fields, "p", "critical_difference")
    return Table("Rank sums in each class of instances", columns, rows, detail=len(parts) < 2)


def _anytime_table(curves: Mapping[str, Curve], limit: str) -> Table:
    rows = [
        (name, time, volume)
        for name, curve in curves.items()
        for time, volume in zip(curve.times.tolist(), curve.values.mean(0).tolist(), strict=True)
    ]
    return Table(f"Mean hypervolume against {limit}", ("name", "limit", "hypervolume"), rows)


def _details(
    configs: Sequence[Config], trials: Trials, labels: Sequence[str] = ()
) -> dict[str, Table]:
    """Every run and every configuration. Without names, equal ones are listed once."""
    first = {config_key(config): place for place, config in reversed(list(enumerate(configs)))}
    named = dict(enumerate(labels)) or {
        place: f"#{number}" for number, place in enumerate(sorted(first.values()), 1)
    }
    parameters = list(dict.fromkeys(name for config in configs for name in config))
    means, losses, failed = trials.means(trials.scores), trials.means(trials.losses), trials.failed
    rows = [
        (name, means[k], losses[k], failed[k], *map(configs[k].get, parameters))
        for k, name in named.items()
    ]
    columns = ["name", "mean", "loss", "failed", *(PARAMETER_PREFIX + one for one in parameters)]
    return {
        "scores": _score_table(named, trials),
        "configurations": Table("Every configuration", columns, rows, detail=True),
    }


def _score_table(named: Mapping[int, str], trials: Trials) -> Table:
    losses = np.where(np.isinf(trials.losses), np.nan, trials.losses)
    figures = np.stack([trials.scores, losses], axis=-1).tolist()
    rows = [
        (name, instance.name, instance.group, run.seed, run.status, *figures[k][place][repeat])
        for k, name in named.items()
        for place, instance in enumerate(trials.instances)
        for repeat, run in enumerate(trials.runs[k][place])
    ]
    columns = ("name", "instance", "class", "seed", "status", "score", "loss")
    return Table("Every run", columns, rows, detail=True)


def _facts(trials: Trials, configs: Sequence[Config]) -> dict[str, Any]:
    return {
        "measure": trials.measure,
        "direction": "maximise" if trials.higher_is_better else "minimise",
        "unit": trials.unit,
        "instances": len(trials.instances),
        "repeats": trials.scores.shape[2],
        "configuration_count": len(set(map(config_key, configs))),
    }


def _legend(trials: Trials, word: str, unit: str | None = None) -> str:
    direction = "higher" if trials.higher_is_better else "lower"
    return (
        f"A mean is of {trials.measure} ({direction} is better), and a {word} is in "
        f"{unit or trials.unit}, on {counted(len(trials.instances), 'instance')}."
    )


def _twins(named: Mapping[str, Config]) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, config in named.items():
        names.setdefault(config_key(config), []).append(name)
    return [
        f"{' and '.join(same)} are the same configuration." for same in names.values() if same[1:]
    ]


def _block_warnings(trials: Trials, *, tested: bool) -> list[str]:
    blocks, warnings = len(trials.blocks(trials.losses)), []
    if len(trials.instances) == 1 and blocks > 1:
        warnings.append("With one instance the seeds are the blocks: this holds for it alone.")
    if not trials.common.any():
        warnings.append(
            "No instance and seed was completed by all configurations, so each mean is of its own "
            "runs, and the means cannot be compared."
        )
    if tested and blocks < FEWEST_BLOCKS:
        warnings.append(
            f"Paired tests need {FEWEST_BLOCKS} instances, or that many repeats on a single "
            "instance, so their p-values are left out."
        )
    return warnings
