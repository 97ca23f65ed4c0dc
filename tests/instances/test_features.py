import math

import pytest

from paretune.instances.catalogue import PROBLEMS, load
from paretune.instances.flow_shop import FlowShop

SIZES = {
    "flow-shop": ("1x1", "30x4"),
    "parallel-machines": ("1x1", "30x4"),
    "project-risk": ("1", "30"),
    "drilling": ("1x1", "30x4"),
    "two-stage": ("1", "30"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_instance_of_a_problem_has_the_same_finite_features(name):
    small, large = (PROBLEMS[name].features(*load(f"{name}:{size}:1")) for size in SIZES[name])
    assert list(small) == list(large)
    assert (small["jobs"], large["jobs"]) == (1, 30)
    assert all(type(x) is float and math.isfinite(x) for x in (*small.values(), *large.values()))


def test_the_features_of_a_flow_shop_by_hand():
    found = PROBLEMS["flow-shop"].features(FlowShop("two", [[1, 3], [1, 3]], [2, 6]))
    assert found == {
        "jobs": 2,
        "machines": 2,
        "jobs_per_machine": 1,
        "time_variation": 0.5,
        "job_variation": 0,
        "bottleneck": 1.5,
        "due_date_share": 0.5,
    }


def test_zero_times_and_missing_due_dates_give_zeros():
    found = PROBLEMS["flow-shop"].features(FlowShop("empty", [[0, 0]]))
    assert found["time_variation"] == found["bottleneck"] == found["due_date_share"] == 0
