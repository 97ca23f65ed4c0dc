import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretune
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.compiling import kernel
from paretune.algorithms.flow_shop.beam import best_orders
from paretune.algorithms.flow_shop.beam_children import BeamChildren, add_child, keep_best
from paretune.algorithms.flow_shop.beam_state import BACK, Beam
from paretune.algorithms.flow_shop.guides import guide_for
from paretune.algorithms.flow_shop.solver import solve
from paretune.algorithms.flow_shop.space import OBJECTIVES
from paretune.algorithms.solver import Goal
from paretune.instances import taillard
from paretune.instances.flow_shop import FlowShop, generate
from tests.algorithms.naive import assert_valid, objectives_of, random_shop

PAIR = "makespan", "flowtime"
BEAMS = {"makespan_start": "beam", "flowtime_start": "beam", "beams": 3}
SUMS = [
    *({name: 1.0} for name in OBJECTIVES),
    {"makespan": 30.0, "flowtime": 1.0},
    dict(zip(OBJECTIVES, (50.0, 1.0, 2.0, 0.5), strict=True)),
]


def search(guide, width):
    budget = RunBudget(Goal(objectives=PAIR, work=1e15))
    return best_orders(Beam(guide, budget, 1.0, width), 1)[0].tolist()


def guide_by_hand(guide, front, back):
    """The formula in the docstring of `Guide`, for the jobs at the front and those at the back."""
    (jobs, machines), step = guide.times.shape, len(front) + len(back) - 1
    ends, idle = dict(zip(back, guide.ends[guide.sides == BACK], strict=False)), []
    for side, times in (front, guide.times), (back, guide.times[:, ::-1]):
        free = np.zeros(machines)
        for job in side:
            for k in range(machines):
                free[k] = max(free[k], free[k - 1] if k else 0) + times[job, k]
            ends.setdefault(job, free[-1])
        idle.append(free - times[side].sum(axis=0))
    knots = np.linspace(0, jobs - 1, len(guide.prices))
    value = sum(np.interp(step, knots, guide.prices[:, j]) for j in range(jobs) if j not in ends)
    for job, end in ends.items():
        value += guide.linear[job] * end + guide.late[job] * max(end - guide.due[job], 0)
    value += guide.work[step] * guide.size[front].sum() + (guide.idle[step] * idle).sum()
    return value + guide.bound[step] * (guide.times.sum(axis=0) + idle[0] + idle[1][::-1]).max()


@pytest.mark.parametrize("factors", SUMS, ids=",".join)
@pytest.mark.parametrize("width", [1, 5])
def test_the_search_is_the_one_that_the_guide_describes(factors, width):
    guide = guide_for(generate(19, 4, 12345), factors, 1.0, 0.4)
    layer = [([], [])]
    for side in guide.sides:
        children = {}
        for (front, back), job in itertools.product(layer, range(19)):
            if job not in front + back:
                child = (front, [*back, job]) if side == BACK else ([*front, job], back)
                key = frozenset(child[0]), frozenset(child[1]), job
                children.setdefault(key, []).append((guide_by_hand(guide, *child), child))
        layer = [child for _, child in sorted(map(min, children.values()))[:width]]
    order, split = search(guide, width), len(layer[0][0])
    found = guide_by_hand(guide, order[:split], order[split:][::-1])
    assert found == pytest.approx(guide_by_hand(guide, *layer[0]), rel=1e-5)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_wide_beam_finds_the_optimum_of_five_jobs(objective):
    instance, names = generate(5, 3, 777), (objective,)
    instance = FlowShop("tight", instance.times, instance.due_dates // 2, instance.weights)
    best = min(objectives_of(instance, order, names) for order in itertools.permutations(range(5)))
    order = search(guide_for(instance, {objective: 1.0}, 1.0, 0.4), 120)
    assert objectives_of(instance, order, names) == best


@settings(max_examples=60)
@given(
    jobs=st.integers(1, 40),
    machines=st.integers(1, 6),
    high=st.sampled_from([0, 1, 99, 10**13]),
    factors=st.sampled_from(SUMS),
    width=st.sampled_from([1, 3, 200]),
    idle=st.sampled_from([0.0, 1.0, 1e100]),
)
def test_any_instance_gives_a_permutation(jobs, machines, high, factors, width, idle):
    instance = random_shop(jobs, machines, 1, low=0, high=high)
    assert sorted(search(guide_for(instance, factors, idle, 1.0), width)) == list(range(jobs))


@kernel
def _keep(children, guides, width):
    for i in range(len(guides)):
        add_child(children, guides[i], i, 0, i // 2)
    keep_best(children, width)


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=60), st.integers(1, 30))
def test_the_best_children_are_kept_and_only_one_of_each_key(guides, width):
    children = BeamChildren(60)
    _keep(children, np.array(guides, float), width)
    expected = sorted(min(guides[i : i + 2]) for i in range(0, len(guides), 2))[:width]
    assert sorted(children.guides[: children.count]) == expected
    assert sorted(guides[i] for i in children.parents[: children.count]) == expected


def test_a_short_beam_search_comes_within_one_percent_of_the_best_known_flow_time():
    goal = Goal(objectives=("flowtime",), work=1e8)
    solved = solve({"start": "beam", "beam_share": 1.0}, taillard.instance(73), 1, goal)
    assert solved.front.item() < 1.01 * 287420
    assert solved.work < 1.05e8


@pytest.mark.parametrize("algorithm", ["walkers", "tpls", "tp+pls", "pls"])
def test_beams_improve_a_large_front(algorithm):
    instance, goal = generate(120, 15, 4242), Goal(objectives=PAIR, work=1e8)
    plain, seeded = (solve({"algorithm": algorithm} | x, instance, 1, goal) for x in ({}, BEAMS))
    assert_valid(seeded, instance, PAIR)
    ours, theirs = paretune.fronts.measure([seeded.front, plain.front], "hv")
    assert ours["hv"] > theirs["hv"]
    assert seeded.front[:, 1].min() < 0.995 * plain.front[:, 1].min()
    assert seeded.work < 1.03e8
