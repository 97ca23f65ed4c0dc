"""A portfolio in words, as JSON, and as a Python file."""

import inspect
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from paretune.errors import InputError
from paretune.tuner.analysis.portfolio import Portfolio, classes_that_differ
from paretune.tuner.analysis.verdict import Verdict
from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.imported import provenance
from paretune.tuner.history.runs import TEST, TUNE
from paretune.tuner.options import BY_CLASS
from paretune.tuner.output.text import configuration_cells
from paretune.tuner.output.verdict import tested_instances_text
from paretune.tuner.racing.portfolio import choice
from paretune.tuner.racing.portfolio.racer import stored_selector
from paretune.tuner.statistics.paired import LEVEL
from paretune.tuner.wording import counted, joined, which_is_better

_SELECT = '''

def select(features: Mapping[str, Any]) -> dict[str, Any]:
    """The configuration for an instance. Give {needs}."""
    return dict(CONFIGS[choose(SELECTOR, features)])
'''


def portfolio_configs(history: RunHistory) -> list[dict[str, Any]]:
    if not history.decisions:
        return [history.best]
    return [history.config(key) for key in Portfolio(history).members]


def selector_json(history: RunHistory) -> dict[str, Any] | None:
    """None unless the choice depends on the instance."""
    if not (portfolio := Portfolio(history)).selects:
        return None
    classes, tested = portfolio.selector.get("classes"), portfolio.verdict()
    return {
        "classes": classes and {name: history.config(key) for name, key in classes.items()},
        "features": portfolio.selector.get("features"),
        "rules": rule_sentences(portfolio),
        "test": tested
        and {
            "selector": tested.against_single.best,
            "single": _side_json(tested.against_single),
            "default": _side_json(tested.against_default),
        },
    }


def _side_json(verdict: Verdict) -> dict[str, Any]:
    return {"mean": verdict.default, "p": verdict.p, "wins": verdict.wins, "losses": verdict.losses}


def member_cells(portfolio: Portfolio) -> list[tuple[str, ...]]:
    return configuration_cells(portfolio.history, portfolio.members, "configuration")


def rule_sentences(portfolio: Portfolio) -> list[str]:
    selector = portfolio.selector
    if "classes" in selector:
        return [
            *(f"For the class {name!r}, use {key}." for name, key in selector["classes"].items()),
            f"For any other class, use the best single configuration, {selector['single']}.",
        ]
    return [
        f"{_conditions(rule['if'])}, use {rule['use']}: the selector does so on {rule['agree']} "
        f"of {counted(rule['instances'], 'such training instance')}."
        for rule in selector.get("rules", ())
    ]


def _conditions(conditions: list[list[Any]]) -> str:
    """A rule's conditions in words. Each is (feature, limit, whether below it, whether if missing).

    Of two limits on the same side of a feature, the later one is the narrower.
    """
    narrowest = {(name, below): limit for name, limit, below, _ in conditions}
    parts = []
    for name in dict.fromkeys(name for name, _ in narrowest):
        own = {
            below: narrowest[name, below] for below in (False, True) if (name, below) in narrowest
        }
        limits = [
            f"{'at most' if below else 'above'} {limit:,.6g}"
            for below, limit in own.items()
            if limit < 1e308
        ]
        if own.get(False, 0) > 1e308:
            parts.append(f"{name} is missing")
        else:
            takes_missing = all(missing for other, _, _, missing in conditions if other == name)
            also = " (or missing)" if takes_missing else ""
            parts.append(f"{name} is {' and '.join(limits) or 'known'}{also}")
    return f"If {', and '.join(parts)}" if parts else "Most often"


def selector_sentences(portfolio: Portfolio) -> list[str]:
    """How the selector did in the test. The first sentence is the conclusion."""
    history = portfolio.history
    if (tested := portfolio.verdict()) is None:
        return ["The selector has not been compared with one configuration on test instances."]
    single, default = tested
    where = tested_instances_text(history, single)
    chosen, one = ("none" if v is None else f"{v:.6g}" for v in (single.best, single.default))
    sentences = [
        f"On {where}, the selector {_outcome(single, 'the best single configuration')}.",
        f"It {_outcome(default, 'the default')}.",
        f"Mean {single.measure} ({which_is_better(single.higher_is_better)}): "
        f"{chosen} with the selector, {one} with the best single configuration.",
    ]
    if single.best_failed or single.default_failed:
        sentences.append(
            f"The means leave out failures: {single.best_failed:,} with the selector, and "
            f"{single.default_failed:,} with the best single configuration."
        )
    if "trees" in portfolio.selector:
        sentences.append("The time to compute the features is not counted.")
    else:
        groups = (history.instance(key).group for key in history.test)
        classes = portfolio.selector["classes"]
        if count := sum(choice.known_class(group, classes) is None for group in groups):
            sentences.append(
                f"For {counted(count, 'test instance')} of no training class, the selector takes "
                "the best single configuration."
            )
    return sentences


def portfolio_warnings(history: RunHistory) -> Iterator[str]:
    """Reasons not to use the selector."""
    if not (portfolio := Portfolio(history)).selects:
        return
    single = (tested := portfolio.verdict()) and tested.against_single
    if single and single.leaning < 0 and single.p < LEVEL:
        yield (
            "In the test, the selector was worse than the best single configuration. Use that "
            "one, or tune with a larger budget and more training instances."
        )
    others = set(portfolio.members) - {portfolio.selector["single"]}  # it has its own warning
    runs = (run for purpose in (TUNE, TEST) for run in history.calls(purpose))
    failed = {(r.configuration, r.instance) for r in runs if r.failed and r.configuration in others}
    names = sorted(
        history.instance(key).name
        for member, key in failed
        if portfolio.choice_for(history.instance(key)) == member
    )
    if names:
        yield (
            "The configuration that the selector chooses has failed on "
            f"{counted(len(names), 'instance')}: {joined(names, 20)}."
        )


def _outcome(verdict: Verdict, other: str) -> str:
    verb = "beats" if verdict.leaning > 0 else "is worse than"
    if verdict.p >= LEVEL:
        verb = "is not significantly better than"
    return f"{verb} {other} (wins {verdict.wins}, loses {verdict.losses}, p = {verdict.p:.2g})"


def single_sentences(portfolio: Portfolio) -> list[str]:
    """For a study without a selector: why it has none, or that it could use one."""
    history = portfolio.history
    if not history.finished or provenance(history) or history.options.portfolio == 1:
        return []
    if history.options.portfolio is None:
        if history.options.uses_several_measures or not (classes := classes_that_differ(history)):
            return []
        return [
            f"The {'class' if len(classes) == 1 else 'classes'} {joined([*map(repr, classes)], 8)} "
            "would prefer other settings than the rest. For a configuration for each class, "
            f'set portfolio = "{BY_CLASS}".'
        ]
    why = "the runs did not show groups of instances that prefer different settings"
    if history.options.portfolio == BY_CLASS:
        why = "tuning ended before every class had its races"
        if stored_selector(history):
            why = "the runs did not show that the classes gain from settings of their own"
    elif validation := portfolio.selector.get("validation"):
        why = (
            "a selector did not clearly gain in cross-validation on "
            f"{counted(validation['instances'], 'instance')}"
        )
    elif any(d.state["portfolio"]["kind"] != "single" for d in history.decisions):
        why = "too few runs compared the groups' best configurations"
    return [f"The portfolio has only the best configuration, because {why}."]


def selector_source(history: RunHistory) -> str:
    """A Python file that needs only the standard library. Users' names stay inside literals."""
    if history.options.portfolio is None or not history.decisions:
        raise InputError(
            "This study has no selector. Tune with the key `portfolio`, or use the format python."
        )
    selector = Portfolio(history).selector
    kept = {k: v for k, v in selector.items() if k not in ("rules", "validation")}
    configs = {key: history.config(key) for key in (selector["single"], *selector["members"])}
    needs = 'its class, as {"class": NAME}' if "classes" in selector else "its features by name"
    rows = "".join(f"    {key}: {_literal(config)},\n" for key, config in configs.items())
    code = inspect.getsource(choice).partition("import math")[2]
    return (
        '"""Chooses a configuration for an instance: select(features). Written by paretune."""\n\n'
        f"import json\nimport math{code}{_SELECT.format(needs=needs)}\n\n"
        f"CONFIGS = {{\n{rows}}}\n"
        f"SELECTOR = json.loads({json.dumps(kept, separators=(',', ':'))!a})\n"
    )


def _literal(config: Mapping[str, Any]) -> str:
    def text(value: object) -> str:
        endless = isinstance(value, float) and not math.isfinite(value)
        return f"float('{value}')" if endless else ascii(value)

    return "{" + ", ".join(f"{name!a}: {text(value)}" for name, value in config.items()) + "}"
