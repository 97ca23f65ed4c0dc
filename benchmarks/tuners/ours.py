"""paretune, as the benchmark calls it."""

from typing import Any

from benchmarks.tuners.scenario import Config, MeteredTarget, Parameter
from paretune import Choice, Int, Ordinal, Real, Space, tune


def space_of(parameters: list[Parameter]) -> Space:
    built: dict[str, Any] = {}
    for p in parameters:
        when = p["condition"] and _condition(**p["condition"])
        if "choices" in p:
            listed = Choice if p["type"] == "cat" else Ordinal
            built[p["name"]] = listed(p["choices"], default=p["default"], when=when)
        else:
            number = Int if p["type"] == "int" else Real
            options = {"log": p["log"], "default": p["default"], "when": when}
            built[p["name"]] = number(p["low"], p["high"], **options)
    return Space(built)


def _condition(join: str, terms: dict[str, list[Any]]) -> str:
    word = " and " if join == "all" else " or "
    return word.join(f"{parent} in {values}" for parent, values in terms.items())


def paretune(target: MeteredTarget, seed: int) -> Config:
    """The public interface, with its defaults."""

    def run(config: Config, instance: int, seed: int) -> Any:
        return target.metered(target.scenario.result, config, instance, seed)

    space, instances = space_of(target.parameters), list(target.instances)
    return tune(run, space, instances, budget=target.left, seed=seed, workers=1).best
