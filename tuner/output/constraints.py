"""A study's constraints in plain words, and as JSON."""

import math
from collections.abc import Iterator
from typing import Any

from paretune.tuner.analysis.feasibility import ConstraintTest, Feasibility
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.runs import TUNE
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.statistics.paired import LEVEL
from paretune.tuner.wording import counted, joined


def constraints_json(history: RunHistory) -> dict[str, Any]:
    found = Feasibility(history)
    rows: list[dict[str, Any]] = [
        {"constraint": str(constraint), **assessment._asdict(), "test": None}
        for constraint, assessment in zip(found.constraints, found.assessments(), strict=True)
    ]
    for row, best, default in zip(rows, found.tests(), found.tests(-1), strict=False):
        row["test"] = {
            "held": best.held,
            "value": best.value,
            "runs": len(best.known),
            "default_held": default.held,
            "default_value": default.value,
        }
    return {"feasible": found.feasible, "constraints": rows}


def constraint_warnings(history: RunHistory) -> Iterator[str]:
    found, options = Feasibility(history), history.options
    missed = [
        (constraint, one)
        for constraint, one in zip(found.constraints, found.assessments(), strict=True)
        if not one.feasible
    ]
    if missed and history.finished:
        sentences = ["No feasible configuration was found, so the best is the nearest to feasible."]
        for constraint, one in missed:
            if one.estimate is None or one.bound is None:
                sentences.append(f"It has no result for {constraint}.")
            elif constraint.holds(one.estimate):
                sentences.append(
                    f"It may meet {constraint} with about {one.estimate:.4g}, but its runs do not "
                    f"show that at {100 * options.confidence:g}% confidence."
                )
            else:
                sentences.append(f"It breaks {constraint}, with about {one.estimate:.4g}.")
        yield " ".join([*sentences, "Loosen the limit, widen the space or raise the budget."])
    for place, key in enumerate(history.answer):
        who = f"Configuration {key}" if place else "The best configuration"
        for test, one in zip(found.tests(place), found.assessments(key), strict=False):
            if one.feasible and not test.held:
                yield f"{who} met its constraint in tuning, but {_outcome(history, test)}"
    for name in dict.fromkeys(constraint.measure for constraint in found.constraints):
        scorer = scorer_for(history, history.calls(TUNE)[:1], name)
        if scorer.relative and not options.bounds:
            yield (
                f"The limit on {name} is on a scale that each instance takes from the fronts found "
                "so far, so its meaning changes. Set `bounds` to fix the scale."
            )


def constraint_cells(found: Feasibility) -> list[tuple[str, ...]]:
    """A header, and a row for each constraint."""
    header = ["constraint", "of", "estimate", f"{100 * found.history.options.confidence:g}% bound"]
    rows = [
        [
            str(limit),
            "mean" if limit.of_mean else "worst run",
            _text(one.estimate),
            _text(one.bound),
        ]
        for limit, one in zip(found.constraints, found.assessments(), strict=True)
    ]
    for row, best, default in zip(rows, found.tests(), found.tests(-1), strict=False):
        row += _text(best.value), _text(default.value)
    header += ["test", "default's test"] if found.tests() else []
    return [tuple(row) for row in (header, *rows)]


def constraint_title(found: Feasibility) -> str:
    if found.feasible:
        return "The best configuration is feasible on the training instances"
    yet = "" if found.history.finished else "yet "
    return f"The best configuration is not {yet}shown to be feasible"


def constraint_sentences(history: RunHistory) -> list[str]:
    """What the test showed."""
    found = Feasibility(history)
    sentences = [_outcome(history, test) for test in found.tests()]
    sentences = [f"The constraint {sentence}" for sentence in sentences]
    if broken := [str(test.constraint) for test in found.tests(-1) if not test.held]:
        sentences.append(f"The default breaks {joined(broken, 10)} in the test.")
    return sentences


def default_is_ruled_out(history: RunHistory) -> bool:
    """Whether the default breaks a constraint in the test."""
    return not all(test.held for test in Feasibility(history).tests(-1))


def _outcome(history: RunHistory, test: ConstraintTest) -> str:
    limit, mean, runs = test.constraint, test.mean, counted(len(test.known), "run")
    if mean is None:
        return f"{limit} could not be checked, since no test run gave a value."
    start = f"{limit} {'held' if test.held else 'did not hold'} in the test"
    if limit.of_mean:
        text = f"{start}: the mean is {mean.estimate:.6g}"
        if math.isfinite(mean.low):
            text += f" ({1 - LEVEL:.0%} interval {mean.low:.4g} to {mean.high:.4g})"
    elif test.held:
        text = f"{start}: the worst of {runs} has {test.value:.6g}"
    else:
        names = list(dict.fromkeys(history.instance(run.instance).name for run in test.breaking))
        text = (
            f"{start}: {len(test.breaking):,} of {runs} broke it, on {joined(names, 5)}, and the "
            f"worst has {test.value:.6g}"
        )
    if unknown := len(test.values) - len(test.known):
        text += f". This leaves out {counted(unknown, 'run')} that failed or gave no value"
    return text + "."


def _text(value: float | None) -> str:
    return "-" if value is None else f"{value:.6g}"
