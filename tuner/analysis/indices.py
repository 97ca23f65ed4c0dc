"""Sweeps of the whole space for Sobol's and Morris's indices, both by SALib."""

import warnings
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from paretune.errors import InputError
from paretune.spaces.parameters import Listed
from paretune.spaces.space import Config, Space, Value
from paretune.spaces.values import Floats, identity
from paretune.tuner.analysis.factors import Vary, chosen, points

MOST_POINTS = 200_000
_SPARE_TRAJECTORIES = 50  # times as many are drawn, to choose those that are allowed and useful


class SobolIndex(NamedTuple):
    parameter: str
    total: float
    total_margin: float  # half of a 95% interval
    first_order: float
    first_order_margin: float


class MorrisIndex(NamedTuple):
    parameter: str
    mu_star: float
    mu_star_margin: float
    mu: float
    sigma: float


@dataclass(frozen=True)
class Sobol:
    configs: list[Config]
    names: list[str]
    notes: list[str]

    @classmethod
    def of(cls, space: Space, centre: Config, vary: Vary, samples: int, seed: int) -> "Sobol":
        names = _names(space, vary, samples)
        if samples & (samples - 1):
            raise InputError(
                f"samples is {samples}. Sobol's design needs a power of 2, such as 64."
            )
        units = _salib("sample.sobol").sample(
            _problem(names), samples, calc_second_order=False, seed=seed
        )
        rows = points(space, centre, names, units)
        if not space.snap(rows)[1].all():
            raise InputError(
                "Sobol indices need parameters that vary freely, and this space forbids some "
                "combinations of them. Leave out a parameter of each rule, or use Morris's design."
            )
        configs = space.decode(rows)
        return cls(configs, names, _unmeasured(space, configs, names))

    def indices(self, responses: Floats) -> list[SobolIndex]:
        means = responses.mean(axis=0)
        if not np.ptp(means):
            return [SobolIndex(name, 0.0, 0.0, 0.0, 0.0) for name in self.names]
        with warnings.catch_warnings(action="ignore"):
            found = _salib("analyze.sobol").analyze(
                _problem(self.names), means, calc_second_order=False, seed=1
            )
        return _rows(SobolIndex, self.names, found, ("ST", "ST_conf", "S1", "S1_conf"))


@dataclass(frozen=True)
class Morris:
    configs: list[Config]
    names: list[str]
    notes: list[str]
    units: Floats
    levels: int

    @classmethod
    def of(
        cls, space: Space, centre: Config, vary: Vary, samples: int, levels: int, seed: int
    ) -> "Morris":
        names = _names(space, vary, samples)
        if levels % 2:
            raise InputError(
                f"levels is {levels}. Morris's design needs an even number, such as 4."
            )
        spare = space.forbidden or space.cube.dependent or morris_levels(space, names) > 4
        drawn = samples * (_SPARE_TRAJECTORIES if spare else 1)
        units = _salib("sample.morris").sample(_problem(names), drawn, num_levels=levels, seed=seed)
        # A grid point may lie on the border between two values, where rounding must not decide.
        listed = np.isin(names, list(_choices(space, names)))
        rows = points(space, centre, names, np.minimum(units + 1e-9 * listed, 1))
        allowed = space.snap(rows)[1].reshape(drawn, -1).all(axis=1)
        kept = np.flatnonzero(allowed)
        if len(kept) < 2:
            raise InputError("the space forbids nearly every trajectory. Vary fewer parameters.")
        trajectories = rows.reshape(drawn, len(names) + 1, -1)
        kept = kept[_covering(space, names, trajectories[kept], samples)]
        units = units.reshape(drawn, -1, len(names))[kept].reshape(-1, len(names))
        configs = space.decode(np.concatenate(trajectories[kept]))
        notes = _unmeasured(space, configs, names)
        if not allowed.all():
            notes.insert(0, f"The {len(kept)} trajectories are among those with nothing forbidden.")
        return cls(configs, names, notes, units, levels)

    def indices(self, responses: Floats) -> list[MorrisIndex]:
        found = _salib("analyze.morris").analyze(
            _problem(self.names), self.units, responses.mean(axis=0), num_levels=self.levels, seed=1
        )
        return _rows(MorrisIndex, self.names, found, ("mu_star", "mu_star_conf", "mu", "sigma"))


def morris_levels(space: Space, vary: Vary) -> int:
    """The smallest even number of levels whose grid holds every value of each varied choice."""
    most = max(map(len, _choices(space, list(chosen(space, vary))).values()), default=2)
    return most + most % 2


def _choices(space: Space, names: list[str]) -> dict[str, list[Value]]:
    parameters = {name: space.parameters[name] for name in names}
    return {name: list(one.values) for name, one in parameters.items() if isinstance(one, Listed)}


def _covering(space: Space, names: list[str], trajectories: Floats, count: int) -> list[int]:
    """The places of `count` trajectories: first those with the most untried values."""
    choices, tried = _choices(space, names), []
    for rows in trajectories if choices else ():
        configs = space.decode(rows)
        tried.append({(n, identity(c[n])) for c in configs for n in choices if n in c})
    missing, kept = set().union(*tried), list[int]()
    if missing == set().union(*tried[:count]):
        return list(range(min(count, len(trajectories))))
    while missing and len(kept) < count:
        kept.append(int(np.argmax([len(values & missing) for values in tried])))
        missing -= tried[kept[-1]]
    rest = [place for place in range(len(trajectories)) if place not in kept]
    return sorted(kept + rest[: count - len(kept)])


def _names(space: Space, vary: Vary, samples: int) -> list[str]:
    factors = chosen(space, vary)
    for name, values in factors.items():
        if values is not None:
            raise InputError(
                f"vary: this design samples the whole range of {name!r}. Give only its name, "
                "and narrow its range in the scenario."
            )
    if samples * (len(factors) + 2) > MOST_POINTS:
        raise InputError(f"samples is {samples:,}: over {MOST_POINTS:,} configurations. Lower it.")
    return list(factors)


def _unmeasured(space: Space, configs: list[Config], names: list[str]) -> list[str]:
    """Notes on parameters that never vary, and on values of choices that are never tried."""
    tried = {name: {identity(c[name]) for c in configs if name in c} for name in names}
    notes = []
    if idle := [name for name in names if len(tried[name]) < 2]:
        notes.append(f"Never active with two values, so not measured: {', '.join(idle)}.")
    for name, values in _choices(space, names).items():
        skipped = [str(value) for value in values if identity(value) not in tried[name]]
        if skipped and name not in idle:
            shown = ", ".join(skipped[:8]) + (", ..." if skipped[8:] else "")
            notes.append(
                f"The design never tried {len(skipped)} of the {len(values)} values of {name} "
                f"({shown}), so its index may be too low. Use more samples, and for Morris's "
                "design at least as many levels as values."
            )
    return notes


def _problem(names: list[str]) -> dict[str, Any]:
    return {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0]] * len(names)}


def _rows(row: Any, names: list[str], found: Any, keys: tuple[str, ...]) -> list[Any]:
    rows = [row(name, *(float(found[key][k]) for key in keys)) for k, name in enumerate(names)]
    return sorted(rows, key=lambda one: -one[1])


def _salib(module: str) -> Any:
    try:
        return import_module(f"SALib.{module}")
    except ImportError:
        raise InputError(
            "Sobol's and Morris's designs need SALib. "
            "Install paretune's 'sensitivity' extra, or run: pip install SALib"
        ) from None
