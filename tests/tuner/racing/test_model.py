import numpy as np
import pytest
from scipy import optimize

from paretune import Choice, Int, Real, Space
from paretune.tuner.history.costs import Observations
from paretune.tuner.racing.gaussian_process import Encoding, negative_log_posterior
from paretune.tuner.statistics.effects import Effects, Layout, least_squares

EFFECTS = np.linspace(0, 1, 30)


def overlapping_races():
    """Each block holds eight consecutive candidates, so no two far apart ever meet."""
    rows = [(c, b) for b in range(46) for c in range(b // 2, b // 2 + 8)]
    candidate, block = np.array(rows).T
    return Layout(candidate, block, block)


def test_pooling_is_two_way_least_squares():
    layout, rng = overlapping_races(), np.random.default_rng(0)
    values = rng.normal(size=len(layout.block)) + 50 * layout.block
    design = np.hstack([np.eye(30)[layout.candidate], np.eye(46)[layout.block]])
    fitted = np.linalg.lstsq(design, values)[0]
    found = least_squares(values, layout)
    assert found.scores * found.unit == pytest.approx(fitted[:30] - fitted[:30].mean(), abs=1e-2)
    squares = ((values - design @ fitted) ** 2).sum()
    assert found.residual * found.unit**2 == pytest.approx(squares, rel=1e-3)


@pytest.mark.parametrize(
    "cost",
    [
        lambda effect, size: size * (1 + effect),
        lambda effect, size: size + effect,
        lambda effect, size: -size * (2 - effect),
        lambda effect, size: size * (effect - 0.5),
        lambda effect, size: 1e-200 * (size + effect),
        lambda effect, size: 1e300 * (size + effect),
        lambda effect, size: np.where(effect == 1, 1e30, size + effect),
    ],
)
def test_the_instances_effect_is_taken_out(cost):
    layout, rng = overlapping_races(), np.random.default_rng(0)
    effects, sizes = rng.permutation(EFFECTS), 10 ** rng.uniform(0, 3, 46)
    costs = cost(effects[layout.candidate], sizes[layout.block])
    no = np.zeros(len(costs), bool)
    runs = Observations(layout.candidate, layout.block, layout.instance, costs, no, no)
    scores = Effects(runs, relative=False, by_mean=False).estimates.scores
    assert np.corrcoef(scores.argsort().argsort(), effects)[0, 1] > 0.97


def test_the_gradient_of_the_likelihood_matches_finite_differences():
    space = Space(a=Real(0, 1), c=Choice(["x", "y", "z"]), n=Int(1, 9, when="c == 'x'"), k=3)
    layout, rng, encoding = overlapping_races(), np.random.default_rng(0), Encoding(space)
    data = least_squares(rng.normal(size=len(layout.block)) + EFFECTS[layout.candidate], layout)
    given = (encoding, encoding(space.encode(space.sample(30, rng))), data)
    at = rng.normal(0, 0.5, 7 + 2 * 3)
    numeric = optimize.approx_fprime(at, lambda x: negative_log_posterior(x, *given)[0], 1e-5)
    assert negative_log_posterior(at, *given)[1] == pytest.approx(numeric, rel=1e-2, abs=1e-2)


def test_errors_that_span_many_powers_of_ten_are_compared_as_factors():
    """The lower a block's best error, the wider its spread in logarithms, as on test functions."""
    layout = overlapping_races()
    powers = np.linspace(0.3, 9, 46)[layout.block]
    costs = 10 ** (-powers * np.random.default_rng(0).permutation(EFFECTS)[layout.candidate] ** 0.3)
    costs[layout.candidate % 2 == 1] += 1
    no = np.zeros(len(costs), bool)
    runs = Observations(layout.candidate, layout.block, layout.instance, costs, no, no)
    assert Effects(runs, relative=False, by_mean=False).logarithmic
