import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from paretune.algorithms.archive import Archive
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.solver import Goal
from tests.algorithms.naive import covers, non_dominated

point_lists = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.tuples(*[st.integers(0, 9)] * width), min_size=1, max_size=80)
)


def empty(objectives, **options):
    return Archive(RunBudget(Goal(objectives=(), work=1)), objectives, 2, **options)


@given(point_lists, st.sampled_from([np.int64, np.float64]))
def test_it_holds_the_first_solution_of_each_non_dominated_point(points, values):
    archive = empty(len(points[0]), values=values)
    for number, point in enumerate(points):
        new = not any(covers(earlier, point) for earlier in points[:number])
        assert archive.add(point, [number, -number]) == new
    front = non_dominated(points)
    assert list(map(tuple, archive.front().tolist())) == front
    assert archive.members().tolist() == [[points.index(p), -points.index(p)] for p in front]


def test_values_beyond_the_precision_of_floats_stay_apart():
    archive = empty(2)
    assert archive.add([2**60, 2**60 + 1], [0, 0])
    assert archive.add([2**60 + 1, 2**60], [1, 1])
    assert archive.size == 2


def test_a_full_archive_takes_only_points_that_make_room():
    archive = empty(2, capacity=2)
    entered = [archive.add(point, point) for point in ([1, 9], [9, 1], [5, 5], [8, 1])]
    assert entered == [True, True, False, True]
    assert archive.members().tolist() == [[1, 9], [8, 1]]


def test_a_result_says_when_a_full_archive_left_points_out():
    archive = Archive(RunBudget(Goal(objectives=("a", "b"), work=1)), 2, 1, capacity=3)
    for point in (1, 9), (2, 8), (3, 7), (4, 8):
        archive.add(point, [0])
    assert archive.solved().note == ""
    archive.add((9, 1), [0])
    archive.add((1, 7), [0])  # the archive shrinks, but (9, 1) is still lost
    assert archive.size == 1
    assert "limit of 3 points" in archive.solved().note
