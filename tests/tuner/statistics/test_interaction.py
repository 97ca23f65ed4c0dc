import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from paretune.tuner.history.costs import Observations
from paretune.tuner.statistics.effects import LEVEL_VARIANCE, Effects, without_levels
from paretune.tuner.statistics.interaction import RATIO, with_interaction


def effects_of(rows, by_mean=False):
    """Each row is a configuration, a block, an instance and a cost."""
    configuration, block, instance = np.array([row[:3] for row in rows]).T
    no = np.zeros(len(rows), bool)
    cost = np.array([row[3] for row in rows], float)
    runs = Observations(
        configuration=configuration,
        block=block,
        instance=instance,
        cost=cost,
        capped=no,
        rejected=no,
    )
    return Effects(runs, relative=False, by_mean=by_mean)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_it_equals_generalised_least_squares_over_all_runs(seed, by_mean):
    rng = np.random.default_rng(seed)
    rows = [
        (c, block, block % 4, rng.normal(c, 2))
        for block in range(7)
        for c in {0, block + 1, *rng.integers(8, size=3).tolist()}
    ]
    effects, x = effects_of(rows, by_mean), rng.random(8)
    covariance = np.exp(-np.abs(x - x[:, None]))
    found, layout = with_interaction(effects, covariance), effects.layout

    centring = np.eye(8) - 1 / 8
    similarity = centring @ covariance @ centring
    design = np.eye(8)[layout.candidate]
    same_instance = layout.instance == layout.instance[:, None]
    noise = np.diag(1 / effects.weights) if by_mean else np.eye(len(rows))
    inverse = np.linalg.inv(
        noise
        + LEVEL_VARIANCE * (layout.block == layout.block[:, None])
        + RATIO
        * (noise @ same_instance)
        * (design @ similarity @ design.T)
        / similarity.diagonal().mean()
    )
    values = without_levels(effects.values, layout) / effects.estimates.unit
    expected = np.linalg.inv(design.T @ inverse @ design)
    scores = expected @ design.T @ inverse @ values
    left = values - design @ scores
    assert np.allclose(found.scores, scores - scores.mean(), atol=1e-4)
    assert np.allclose(*(centring @ c @ centring for c in (found.covariance, expected)), atol=1e-3)
    assert np.isclose(found.residual, left @ inverse @ left, atol=1e-4)


def test_one_instance_with_many_seeds_does_not_outvote_many_instances():
    preferences = [(0, 1.0)] * 12 + [(instance, -1.0) for instance in range(1, 7)]
    rows = [
        (c, block, instance, c * gap)
        for block, (instance, gap) in enumerate(preferences)
        for c in (0, 1)
    ]
    effects = effects_of(rows)
    assert effects.estimates.scores.argmin() == 0
    assert with_interaction(effects, np.eye(2)).scores.argmin() == 1
