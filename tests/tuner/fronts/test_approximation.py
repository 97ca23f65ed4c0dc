import moocore
import numpy as np
import pytest

from paretune.fronts import measure
from paretune.tuner.fronts.pareto import is_approximated
from paretune.tuner.fronts.scoring import FrontScorer, Scoring


def sphere(points, objectives, seed=0):
    values = np.abs(np.random.default_rng(seed).normal(size=(points, objectives)))
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def test_all_fronts_are_approximated_if_one_is_large_whatever_their_units():
    units = 10.0 ** np.arange(-4, 6)
    fronts = [sphere(32, 10) * units, sphere(5, 10, seed=1) * units]
    results = measure(fronts, "hv", reference=1.1 * units)
    assert results == measure(fronts, "hv", reference=1.1 * units)
    for front, result in zip(fronts, results, strict=True):
        exact = moocore.hypervolume(front, ref=1.1 * units)
        assert result["scale"]["hv"]["approximated"]
        assert result["hv"] == pytest.approx(exact, rel=0.02)
        assert result["hv"] != pytest.approx(exact, rel=1e-9)


def test_a_small_front_is_measured_exactly():
    (result,) = measure([sphere(8, 10)], "hv", reference=1.1)
    assert result["hv"] == pytest.approx(moocore.hypervolume(sphere(8, 10), ref=1.1), rel=1e-12)
    assert "approximated" not in result["scale"]["hv"]


@pytest.mark.parametrize("objectives", [2, 6, 7, 12])
@pytest.mark.parametrize("name", ["hv", "hyperarea-ratio", "ehr"])
def test_tuning_follows_the_rule_that_its_summary_states(objectives, name):
    scorer = FrontScorer(Scoring(measure=name))
    scorer.add(sphere(5, objectives))
    assert ("approximated" in scorer.scale()) == is_approximated(objectives)


def test_a_large_front_makes_tuning_score_earlier_fronts_again():
    scorer, small = FrontScorer(Scoring(bounds=[(0, 1)] * 6)), sphere(20, 6)
    scorer.add(small)
    version, exact = scorer.version, scorer.score(small)
    scorer.add(sphere(500, 6))
    assert scorer.version > version
    assert 0 < abs(scorer.score(small) / exact - 1) < 0.01
