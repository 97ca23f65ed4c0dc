"""The sequences of chapters 2 and 3 of Dubois-Lacoste's thesis, with an exact solver."""

import math

import numpy as np
import pytest

from paretune.algorithms.weights import STRATEGIES, Evaluated, Phase

ENDS = Evaluated((0.0, 1.0), "first"), Evaluated((1.0, 0.0), "second")


def on_circle(weight):
    """The optimum of a weighted sum when the front is a quarter circle."""
    length = math.hypot(weight, 1 - weight)
    return 1 - weight / length, 1 - (1 - weight) / length


def trace(name, steps, answer=on_circle, ends=ENDS, ranges=(1.0, 1.0), seed=0):
    """The weights, and the labels of their starts: a result is labelled by its weight."""
    calls = []

    def search(weight, start, step):
        assert step == len(calls)
        calls.append((weight, start and start.solution))
        point = answer(weight)
        return point and Evaluated(point, weight)

    rng = np.random.default_rng(seed)
    STRATEGIES[name](
        Phase(
            ends=ends,
            steps=steps,
            theta=0.25,
            rng=rng,
            search=search,
            ranges=lambda: ranges,
            front=list,
        )
    )
    return calls


def test_one_direction_passes_each_result_on():
    assert trace("1to2", 5) == [(1, "first"), (0.75, 1), (0.5, 0.75), (0.25, 0.5), (0, 0.25)]
    assert trace("2to1", 3) == [(0, "second"), (0.5, 0), (1, 0.5)]


def test_double_returns_by_the_weights_that_it_skipped():
    assert trace("double", 5) == [(1, "first"), (0.5, 1), (0, 0.5), (0.25, "second"), (0.75, 0.25)]


def test_regular_anytime_goes_level_by_level_in_random_order():
    runs = [[weight for weight, _ in trace("regular-anytime", 7, seed=seed)] for seed in range(5)]
    for weights in runs:
        levels = weights[:1], sorted(weights[1:3]), sorted(weights[3:])
        assert levels == ([0.5], [0.25, 0.75], [0.125, 0.375, 0.625, 0.875])
    assert len(set(map(tuple, runs))) > 1


def test_regular_anytime_starts_from_the_better_of_the_two_nearest():
    starts = dict(trace("regular-anytime", 7))
    assert (starts[0.75], starts[0.25]) == ("first", "second")  # 0.25 against 0.293
    assert (starts[0.625], starts[0.375]) == (0.75, 0.25)  # 0.2885 against 0.293


def test_adaptive_is_perpendicular_on_the_normalised_objectives():
    ends = Evaluated((10, 700), "first"), Evaluated((20, 400), "second")
    calls = trace("adaptive", 2, ends=ends, ranges=(10.0, 100.0))
    assert calls == [(0.75, "first"), (0.75, "second")]


def test_adaptive_takes_the_longest_segment_next():
    calls = trace("adaptive", 4, answer=lambda weight: (0.1, 0.6))
    assert calls[2:] == [(pytest.approx(0.4), 0.5), (pytest.approx(0.4), "second")]


def test_adaptive_ignores_a_result_above_its_segment():
    assert trace("adaptive", 4, answer=lambda weight: (0.6, 0.6)) == trace("adaptive", 2) * 2


def test_focus_turns_each_search_towards_the_middle():
    """The end that is best in the first objective puts less weight on it."""
    assert trace("adaptive-focus", 2) == [(0.375, "first"), (0.625, "second")]


def test_restart_builds_one_new_start_for_each_segment():
    calls = trace("restart", 3)
    assert [start for _, start in calls] == [None] * 3
    assert sorted(weight for weight, _ in calls) == pytest.approx([1 - 0.5**0.5, 0.5, 0.5**0.5])


@pytest.mark.parametrize("name", STRATEGIES)
@pytest.mark.parametrize("steps", [1, 2, 13])
@pytest.mark.parametrize("answer", [on_circle, lambda weight: (0.0, 0.0)])
def test_every_strategy_takes_all_its_steps_even_if_the_front_is_one_point(name, steps, answer):
    weights = [weight for weight, _ in trace(name, steps, answer)]
    assert len(weights) == steps
    assert all(0 <= weight <= 1 for weight in weights)


@pytest.mark.parametrize("name", STRATEGIES)
def test_every_strategy_stops_with_the_budget(name):
    assert len(trace(name, 50, answer=lambda weight: None)) == 1
