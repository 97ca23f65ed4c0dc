"""How long the test runs will take that are still to come."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from paretune.tuner.history.history import RunHistory
from paretune.tuner.history.requests import requests_for_baseline
from paretune.tuner.history.runs import TEST, TUNE, Run
from paretune.tuner.history.status import Status
from paretune.tuner.options import BY_CLASS
from paretune.tuner.statistics.effects import Layout, least_squares

LATEST_RUNS = 300  # the tuning runs that are read, besides those of the finalists and the default
MARGIN = 2.0  # standard deviations of the sum


def expected_test_seconds(history: RunHistory) -> float:
    """The sum of their times, with a margin.

    A tested configuration takes the default's time on each test block, times the ratio of its
    tuning times to the default's. The slowest finalists are taken to be those tested. With n such
    runs of mean time t, and the standard deviation s of a log time, the margin is
    MARGIN * s * t * sqrt(2 n).
    """
    default, tuning = history.find(history.default), history.calls(TUNE)
    known = {run.block: run.duration for run in history.calls(TEST) if run.configuration == default}
    blocks = [request.block for request in requests_for_baseline(history)]
    tested = _tested_count(history)
    ratio, spread = _slowest_finalists(history, tuning, tested)
    if known:
        usual = fmean(known.values())
    else:
        cost = sum(history.options.cost_of(run.effort) for run in tuning)
        usual, ratio = sum(run.duration for run in tuning) / (cost or 1), max(ratio, 1)
    missing = sum(block not in known for block in blocks)
    each = ratio * sum(known.get(block, usual) for block in blocks)
    if limit := history.options.cutoff or history.options.timeout:
        each = min(each, len(blocks) * max(limit, usual))
    margin = MARGIN * spread * each * math.sqrt(2 * tested / len(blocks))
    return missing * usual + tested * each + margin


def _tested_count(history: RunHistory) -> int:
    """The configurations beside the default. A portfolio gets its members only near the end."""
    options = history.options
    members = options.portfolio if isinstance(options.portfolio, int) else 0
    if options.portfolio == BY_CLASS:
        members = len({history.instance(key).group for key in history.train})
    return max(options.test_elites + members * (members > 1), len(history.answer))


def _slowest_finalists(history: RunHistory, runs: Sequence[Run], count: int) -> tuple[float, float]:
    """The mean ratio of their times to the default's, and the standard deviation of a log time.

    If there are fewer than `count` finalists, the slowest one stands for those that are missing.

    log time = configuration's effect + instance's level + noise  is fitted by least squares. A
    difference d of two effects, with the variance v, is shrunk by w = 2 b / (2 b + v), where b is
    the variance between the true effects. The log of the ratio is  w d + sqrt(w v) / 2.
    """
    default, finalists = history.find(history.default), [*history.answer, *history.finalists()]
    wanted, older = {default, *finalists}, len(runs) - LATEST_RUNS
    runs = [run for place, run in enumerate(runs) if place >= older or run.configuration in wanted]
    ids = sorted({run.configuration for run in runs})
    if default not in ids or len(ids) < 2:
        return 1.0, 0.5
    cutoff = history.options.cutoff or 0
    # A capped run would have gone on in the test.
    times = [max(r.duration, cutoff * (r.status == Status.CAPPED), 1e-6) for r in runs]
    levels = dict[object, int]()
    level = np.array([levels.setdefault((r.instance, r.effort), len(levels)) for r in runs])
    layout = Layout.renumbered(np.array([run.configuration for run in runs]), level, level)
    fit = least_squares(np.log(times), layout)
    if not fit.freedom:
        return 1.0, 0.5
    noise, effects = fit.unit**2 * fit.residual / fit.freedom, fit.unit * fit.scores
    base = ids.index(default)
    own = fit.covariance.diagonal()
    variances = noise * (own + own[base] - 2 * fit.covariance[base]).clip(0)
    between = max(float(effects.var() - noise * np.mean(1 / np.bincount(layout.candidate))), 0)
    weights = 2 * between / (2 * between + variances + 1e-12)
    logs = weights * (effects - effects[base]) + np.sqrt(weights * variances) / 2
    ratios = sorted(math.exp(logs[ids.index(key)]) for key in set(finalists) & set(ids)) or [1.0]
    ratios += ratios[-1:] * (count - len(ratios))
    return fmean(ratios[-count:]), math.sqrt(noise)
