"""A sweep of one parameter at a time, with the others held at a centre."""

from dataclasses import dataclass
from typing import NamedTuple

from paretune.errors import InputError
from paretune.spaces.space import Config, Space, Value
from paretune.tuner.analysis.factors import Vary, chosen, distinct, spread
from paretune.tuner.analysis.paired_runs import PairedRuns, gain_cells, moved, paired_p
from paretune.tuner.history.runs import config_key
from paretune.tuner.statistics.paired import holm


class Point(NamedTuple):
    parameter: str
    value: Value
    centre: bool
    mean: float | None
    loss: float | None  # the typical one against the centre, with its 95% interval
    low: float | None
    high: float | None
    p: float | None
    p_holm: float | None
    failed: int


@dataclass(frozen=True)
class OneAtATime:
    """`configs[0]` is the centre, and `configs[k + 1]` has `changes[k]`."""

    configs: list[Config]
    changes: list[tuple[str, Value]]
    notes: list[str]

    @classmethod
    def of(cls, space: Space, centre: Config, vary: Vary, levels: int) -> "OneAtATime":
        factors = chosen(space, vary)
        inactive = [name for name in factors if name not in centre]
        if inactive and (vary is not None or len(inactive) == len(factors)):
            raise InputError(
                f"vary: {inactive[0]!r} is not active at the centre of the sweep. "
                "Sweep around a configuration in which it is."
            )
        configs, changes, forbidden = [centre], [], 0
        for name in (name for name in factors if name in centre):
            values = distinct(
                [*(factors[name] or spread(space, centre, name, levels)), centre[name]]
            )
            for value in sorted(values, key=space.parameters[name].code_of):
                config = moved(space, centre, {name: value})
                if config is not None and config[name] == value:
                    configs.append(config)
                    changes.append((name, value))
                else:
                    forbidden += 1
        notes = [f"Not active at the centre: {', '.join(inactive)}."] if inactive else []
        if forbidden:
            notes.append(f"Values left out as not allowed here: {forbidden}.")
        return cls(configs, changes, notes)

    def points(self, runs: PairedRuns) -> list[Point]:
        keys = [config_key(config) for config in self.configs]
        means, failed, rows = runs.means(runs.scores), runs.failed, []
        for place, change in enumerate(self.changes, 1):
            paired, same = runs.paired(0, place), keys[place] == keys[0]
            loss, p = gain_cells(paired), None if same else paired_p(paired)
            rows.append(Point(*change, same, means[place], *loss, p, None, failed[place]))
        corrected = holm([row.p for row in rows])
        return [row._replace(p_holm=p) for row, p in zip(rows, corrected, strict=True)]
