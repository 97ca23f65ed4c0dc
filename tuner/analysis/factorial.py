"""A full factorial sweep, and its analysis of variance with instances as blocks."""

import math
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import special

from paretune.errors import InputError
from paretune.spaces.space import Config, Space, Value
from paretune.spaces.values import Floats, identity
from paretune.tuner.analysis.factors import Vary, chosen, distinct, spread
from paretune.tuner.analysis.measure_means import mean_interval
from paretune.tuner.analysis.paired_runs import moved
from paretune.tuner.history.runs import config_key

MOST_CELLS = 20_000


class AnovaRow(NamedTuple):
    source: str
    df: int
    sum_of_squares: float
    F: float | None = None
    p: float | None = None
    eta_squared: float | None = None  # of the variation within blocks
    partial_eta_squared: float | None = None
    omega_squared: float | None = None


class Level(NamedTuple):
    parameter: str
    value: Value
    loss: float | None  # against the mean of the parameter's levels, with its 95% t interval
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Factorial:
    """Each allowed combination once. A factor is nested in the cells in which it is active."""

    configs: list[Config]
    factors: dict[str, list[Value]]
    notes: list[str]

    @classmethod
    def of(cls, space: Space, centre: Config, vary: Vary, levels: int) -> "Factorial":
        given = chosen(space, vary).items()
        factors = {name: values or spread(space, centre, name, levels) for name, values in given}
        if (size := math.prod(map(len, factors.values()))) > MOST_CELLS:
            raise InputError(
                f"a full factorial of these {len(factors)} parameters has {size:,} combinations, "
                f"and the limit is {MOST_CELLS:,}. Vary fewer, or screen them with Morris's design."
            )
        cells, forbidden = {}, 0
        for combination in product(*factors.values()):
            values = dict(zip(factors, combination, strict=True))
            config = moved(space, centre, values)
            if config is None or any(config.get(name, v) != v for name, v in values.items()):
                forbidden += 1
            else:
                cells[config_key(config)] = config
        if len(cells) < 2:
            raise InputError("vary: these values give fewer than two configurations. Add more.")
        configs = list(cells.values())
        seen = {name: distinct(c[name] for c in configs if name in c) for name in factors}
        idle = [name for name, values in seen.items() if len(values) < 2]
        notes = [f"Combinations left out as not allowed: {forbidden}."] if forbidden else []
        if idle:
            notes.append(f"Never active with two values: {', '.join(idle)}.")
        kept = [name for name in factors if name not in idle]
        return cls(configs, {n: [v for v in factors[n] if v in seen[n]] for n in kept}, notes)

    def _indicators(self, name: str) -> Floats:
        """Cells x levels."""
        cells = [identity(config[name]) if name in config else None for config in self.configs]
        return np.array(
            [[cell == identity(v) for v in self.factors[name]] for cell in cells], float
        )

    def anova(self, responses: Floats) -> list[AnovaRow]:
        """Type II sums of squares of the factors and their pairs. Rows are blocks."""
        blocks, cells = responses.shape
        within = responses - responses.mean(axis=1, keepdims=True)
        total = float((within**2).sum())
        terms, (model_df, explained) = self._terms(within.mean(axis=0) * math.sqrt(blocks))
        error_df = blocks * (cells - 1) - model_df
        error = total - explained if total - explained > 1e-12 * total else 0.0

        def source(name: str, df: int, squares: float, *, sized: bool = True) -> AnovaRow:
            squares = squares if squares > 1e-12 * total else 0.0
            row = AnovaRow(
                name, df, squares, eta_squared=squares / total if total and sized else None
            )
            if not error_df or not squares + error:
                return row
            variance = error / error_df
            ratio = squares / df / variance if error else math.inf
            row = row._replace(F=ratio, p=float(special.fdtrc(df, error_df, ratio)))
            if not sized:
                return row
            return row._replace(
                partial_eta_squared=squares / (squares + error),
                omega_squared=max(0.0, (squares - df * variance) / (total + variance)),
            )

        between = float(responses.mean(axis=1).var()) * blocks * cells
        return [
            *(source(":".join(names), df, squares) for names, (df, squares) in terms.items() if df),
            *([source("(blocks)", blocks - 1, between, sized=False)] if blocks > 1 else []),
            AnovaRow("(residual)", error_df, error, eta_squared=error / total if total else None),
        ]

    def _terms(
        self, means: Floats
    ) -> tuple[dict[tuple[str, ...], tuple[int, float]], tuple[int, float]]:
        """The degrees of freedom and sum of squares of each term, and of all together.

        Every cell has every block, so the cells' means hold all that the factors can explain.
        """
        columns: dict[tuple[str, ...], Floats] = {}
        for name in self.factors:
            indicators = self._indicators(name)
            columns[name,] = indicators[:, 1:] - indicators[:, :1]
        for first, second in combinations(self.factors, 2):
            products = columns[first,][:, :, None] * columns[second,][:, None, :]
            columns[first, second] = products.reshape(len(means), -1)
        design = np.column_stack([*columns.values(), means])
        reduced = np.asarray(np.linalg.qr(design - design.mean(axis=0), mode="r"))
        owners = [names for names, part in columns.items() for _ in part.T]

        def fit(terms: set[tuple[str, ...]]) -> tuple[int, float]:
            part = reduced[:, :-1][:, np.array([owner in terms for owner in owners])]
            left, strengths, _ = np.linalg.svd(part, full_matrices=False)
            basis = left[:, strengths > 1e-8]
            return basis.shape[1], float(((basis.T @ reduced[:, -1]) ** 2).sum())

        found = {}
        for names in columns:
            others = {other for other in columns if not set(names) <= set(other)}
            (df, squares), (less_df, less) = fit(others | {names}), fit(others)
            found[names] = df - less_df, squares - less
        return found, fit(set(columns))

    def levels(self, responses: Floats) -> list[Level]:
        """Main effects: each level's mean over the cells that have it."""
        rows = []
        for name, values in self.factors.items():
            indicators = self._indicators(name)
            means = responses @ indicators / indicators.sum(axis=0)
            means -= means.mean(axis=1, keepdims=True)
            for value, column in zip(values, means.T, strict=True):
                mean, *limits = mean_interval(column)
                low, high = limits if len(column) > 1 else (None, None)
                rows.append(Level(name, value, mean, low, high))
        return rows
