"""Proposals from an Optuna sampler, which is told a bounded history afresh for every race."""

import contextlib
import copy
import importlib.util
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from paretune.errors import InputError, WorkError
from paretune.spaces.parameters import Listed, Parameter
from paretune.spaces.space import Config, Space
from paretune.tuner.statistics.rank_tests import Floats, Indices

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler, CmaEsSampler
    from optuna.trial import FrozenTrial

#: Optuna's class and its options, by the name that users give.
NAMED_SAMPLERS: dict[str, tuple[str, dict[str, Any]]] = {
    "tpe": ("TPESampler", {"multivariate": True, "group": True, "constant_liar": True}),
    "cmaes": ("CmaEsSampler", {"warn_independent_sampling": False}),
    "gp": ("GPSampler", {"warn_independent_sampling": False}),
    "qmc": ("QMCSampler", {"scramble": True, "warn_independent_sampling": False}),
}
_NEEDS = {"CmaEsSampler": "cmaes", "GPSampler": "torch"}


def check_sampler(sampler: object) -> None:
    """Refuse what is not a sampler, or a sampler whose own dependency is missing."""
    if isinstance(sampler, str):
        kind = NAMED_SAMPLERS[sampler][0]
    else:
        from optuna.samplers import BaseSampler

        if not isinstance(sampler, BaseSampler):
            raise InputError(f"sampler is {sampler!r:.80}. Give a name, or an Optuna sampler.")
        kind = type(sampler).__name__
    if kind in _NEEDS and not importlib.util.find_spec(_NEEDS[kind]):
        raise InputError(f"Optuna's {kind} needs the package {_NEEDS[kind]}. Install it.")


def ignores_history(sampler: object) -> bool:
    """Optuna's genetic samplers breed only from trials that they proposed in the same study."""
    return any(kind.__name__ == "BaseGASampler" for kind in type(sampler).__mro__)


def ask_optuna(
    space: Space,
    sampler: "str | BaseSampler",
    history: Sequence[tuple[Config, float]],
    count: int,
    rng: np.random.Generator,
    columns: Indices,
) -> Floats:
    """These columns of `count` points of the unit cube, which may be forbidden or known."""
    import optuna

    names = np.array(list(space.parameters), object)[columns]
    axes = {name: _Axis(space.parameters[name]) for name in names}
    known, points = space.encode([config for config, _ in history])[:, columns], []
    with quiet_optuna():  # which also silences Optuna's warning about choices that are tuples
        shapes = {name: axis.distribution() for name, axis in axes.items()}
        trials = []
        for (config, score), point in zip(history, known, strict=True):
            told = {
                n: axes[n].told(config[n], u)
                for n, u in zip(names, point, strict=True)
                if n in config
            }
            used = {name: shapes[name] for name in told}
            trials.append(optuna.create_trial(params=told, distributions=used, value=score))
        seeded = _seeded(sampler, int(rng.integers(2**31)))
        if isinstance(seeded, optuna.samplers.CmaEsSampler):
            trials = _start_cmaes(seeded, trials)
        study = optuna.create_study(sampler=seeded)
        study.add_trials(trials)
        for _ in range(count):
            try:
                asked = study.ask(shapes).params
                points.append([axis.unit(asked[name]) for name, axis in axes.items()])
            except Exception as error:
                raise WorkError(f"the Optuna sampler failed: {error!r}. Choose another.") from error
    return np.array(points).reshape(count, len(columns))


class _Axis:
    """A parameter as Optuna sees it: in the user's own values wherever Optuna can express them."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter

    @property
    def _in_units(self) -> bool:
        p = self.parameter
        return p.kind == "ordinal" if isinstance(p, Listed) else p.dependent

    def distribution(self) -> "BaseDistribution":
        from optuna import distributions

        p = self.parameter
        if self._in_units:
            return distributions.FloatDistribution(0, 1)
        if isinstance(p, Listed):
            return distributions.CategoricalDistribution(p.values)  # type: ignore[arg-type]
        if p.kind == "int":
            return distributions.IntDistribution(int(p.low), int(p.high), log=p.log)
        return distributions.FloatDistribution(float(p.low), float(p.high), log=p.log)

    def told(self, value: Any, unit: float) -> Any:
        return float(np.clip(unit, 0, 1)) if self._in_units else value

    def unit(self, asked: Any) -> float:
        if self._in_units:
            return float(asked)
        scale = self.parameter.own_scale
        return float(scale.to_unit(scale.nearest(np.array([self.parameter.code_of(asked)])))[0])


def _start_cmaes(sampler: "CmaEsSampler", trials: "list[FrozenTrial]") -> "list[FrozenTrial]":
    """CMA-ES ignores trials that it did not propose, so start its distribution from the best ones.

    It samples only the numbers that every trial has. So the trials are returned with each inactive
    parameter at the value of the best trial that has it.
    """
    from optuna import create_trial
    from optuna.distributions import CategoricalDistribution

    shapes: dict[str, Any] = {}
    best: dict[str, Any] = {}
    for trial in trials:  # the best is last
        shapes |= trial.distributions
        best |= trial.params
    numbers = {
        name: shape
        for name, shape in shapes.items()
        if not isinstance(shape, CategoricalDistribution) and not shape.single()
    }
    sources, completed = [], []
    for trial in trials:
        values = {name: trial.params.get(name, best[name]) for name in numbers}
        sources.append(create_trial(params=values, distributions=numbers, value=trial.value))
        used = numbers | trial.distributions
        completed.append(
            create_trial(params=values | trial.params, distributions=used, value=trial.value)
        )
    if sources:  # it takes the best tenth, so copies of the worst trial make that at least four
        sampler._source_trials = sources[:1] * (40 - len(sources)) + sources
    return completed


def _seeded(sampler: "str | BaseSampler", seed: int) -> "BaseSampler":
    import optuna

    if isinstance(sampler, str):
        kind, options = NAMED_SAMPLERS[sampler]
        if sampler == "cmaes":  # which leaves choices to another sampler
            options = {**options, "independent_sampler": optuna.samplers.TPESampler(seed=seed)}
        made: BaseSampler = getattr(optuna.samplers, kind)(seed=seed, **options)
        return made
    # Optuna cannot give an existing sampler a seed, so seed the generators that a copy holds.
    locks = {id(part): part for part in _parts(sampler) if hasattr(part, "acquire")}
    made, rng = copy.deepcopy(sampler, locks), np.random.default_rng(seed)
    for part in _parts(made):
        if isinstance(generator := getattr(part, "rng", part), np.random.RandomState):
            generator.seed(int(rng.integers(2**31)))
        elif hasattr(part, "_seed"):
            part._seed = int(rng.integers(2**31))
    return made


def _parts(holder: Any, depth: int = 4) -> Iterator[Any]:
    yield holder
    if depth and hasattr(holder, "__dict__") and not isinstance(holder, type):
        for part in list(vars(holder).values()):
            yield from _parts(part, depth - 1)


@contextlib.contextmanager
def quiet_optuna() -> Iterator[None]:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
