"""Short ways to write a scenario's parameters in the form that every tuner is given."""

import graphlib
from typing import Any

from benchmarks.tuners.scenario import Config, Parameter
from paretune import Space


def number(name: str, low: float, high: float, default: float, log: bool = False) -> Parameter:
    """An integer if `low` is one, or else a real."""
    kind = "int" if isinstance(low, int) else "real"
    domain = {"low": low, "high": high, "log": log}
    return {"name": name, "type": kind, **domain, "default": default, "condition": None}


def choice(name: str, choices: str, default: str = "") -> Parameter:
    """One of the words of `choices`; the first unless `default` is given."""
    words = choices.split()
    domain = {"choices": words, "default": default or words[0]}
    return {"name": name, "type": "cat", **domain, "condition": None}


def flags(default: str, names: str) -> list[Parameter]:
    return [choice(name, "off on", default) for name in names.split()]


def when(parent: str, values: str, *children: Parameter) -> list[Parameter]:
    condition = {"join": "all", "terms": {parent: values.split()}}
    return [{**p, "condition": condition} for p in children]


def native(config: Config) -> Config:
    """The words for Booleans and whole numbers, as the solvers take them."""
    words: dict[Any, Any] = {"off": False, "on": True, **{str(k): k for k in range(20)}}
    return {name: words.get(value, value) for name, value in config.items()}


def parameters_of(space: Space) -> list[Parameter]:
    """The tunable parameters in the benchmark's own form, parents first."""
    samples, found = space.sample(2000, 0), []
    order = graphlib.TopologicalSorter({name: space.parents(name) for name in space.parameters})
    for name in order.static_order():
        if (p := space.parameters[name]).fixed or not any(name in config for config in samples):
            continue
        listed = p.kind in ("choice", "ordinal")
        domain = (
            {"choices": list(p.values)} if listed else {"low": p.low, "high": p.high, "log": p.log}
        )
        kind = {"choice": "cat", "ordinal": "ord"}.get(p.kind, p.kind)
        shared = {"default": space.default_of(name), "condition": _condition(space, name, samples)}
        found.append({"name": name, "type": kind, **domain, **shared})
    return found


def _condition(space: Space, name: str, samples: list[Config]) -> dict[str, Any] | None:
    """The condition as terms that every peer can state, read off a sample of configurations."""
    on, off = ([c for c in samples if (name in c) == side] for side in (True, False))
    if not off:
        return None

    def seen(parent: str, configs: list[Config]) -> list[Any]:
        return [
            v for v in space.parameters[parent].values if any(c.get(parent) == v for c in configs)
        ]

    needed = {parent: seen(parent, on) for parent in space.parents(name)}
    enough = {p: [v for v in values if v not in seen(p, off)] for p, values in needed.items()}
    for join, terms in (all, needed), (any, enough):
        terms = {
            p: values for p, values in terms.items() if values and not space.parameters[p].fixed
        }
        if all(join(c.get(p) in v for p, v in terms.items()) == (name in c) for c in samples):
            return {"join": join.__name__, "terms": terms}
    raise ValueError(f"the condition of {name} is neither all nor any of its parents' terms")
