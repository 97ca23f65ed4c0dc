"""Means of one measure over instances, for configurations that ran on the same blocks."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from paretune.tuner.history.runs import Run
from paretune.tuner.statistics.paired import LEVEL, Interval
from paretune.tuner.statistics.rank_tests import Floats


def instance_means(runs: Sequence[Run], values: Floats) -> Floats:
    """The mean of each instance's values, for the instances that have a finite one."""
    finite = np.isfinite(values)
    where = np.unique(np.array([run.instance for run in runs])[finite], return_inverse=True)[1]
    return np.bincount(where, values[finite]) / np.bincount(where)


def mean_interval(values: Floats) -> Interval:
    """The mean with Student's interval, which has no limits for a single value."""
    mean, half = float(values.mean()), math.inf
    if (count := len(values)) > 1:
        quantile = special.stdtrit(count - 1, 1 - LEVEL / 2)
        half = float(quantile * values.std(ddof=1) / math.sqrt(count))
    return Interval(mean, mean - half, mean + half)


def paired_intervals(table: Floats) -> list[Interval]:
    """The mean of each column of instances x configurations, for comparing the columns.

    What all columns share on an instance is taken out (Cousineau, 2005; Morey, 2008). With m
    columns, the interval of column c is Student's interval of

        mean_c + sqrt(m / (m - 1)) * (y_ic - mean_c - level_i)

    If all values are positive, mean_c * level_i takes the place of mean_c + level_i.
    """
    means, count = table.mean(axis=0), table.shape[1]
    if count == 1:
        return [mean_interval(table[:, 0])]
    if (table > 0).all():
        residuals = table - means * (table / means).mean(axis=1, keepdims=True)
    else:
        residuals = table - means - (table - means).mean(axis=1, keepdims=True)
    return [mean_interval(one) for one in (means + math.sqrt(count / (count - 1)) * residuals).T]
