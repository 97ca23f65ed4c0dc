from pathlib import Path

import numpy as np
import pytest

import paretune
from paretune.algorithms.budget import RunBudget
from paretune.algorithms.components import fairness_notices
from paretune.algorithms.evolution.variation import Variation
from paretune.algorithms.flow_shop.solver import SOLVER
from paretune.algorithms.random_numbers import Random
from paretune.algorithms.registry import load_plugins
from paretune.errors import InputError
from paretune.instances.flow_shop import generate
from tests.algorithms.naive import assert_valid

PAIR = "makespan", "flowtime"
SHOP = generate(12, 4, 77)

#: For each kind: an algorithm that uses it, a good result from its arguments, and bad results.
KINDS = {
    "weight_strategy": ("tpls", lambda step, steps, front, rng: rng.random(), [1.5, np.nan, None]),
    "destruction_operator": (
        "tpls",
        lambda order, count, instance, rng: order[np.argsort(-instance.times[order, 0])[:count]],
        [[1, 1], [12], [-1], [0.5], None],
    ),
    "acceptance": ("tpls", lambda new, current, best, used, rng: new < best * 1.1, [0.3, None]),
    "crossover": ("nsga2", lambda first, second, rng: first[second], [[0] * 12, [0], None]),
    "mutation": ("nsga2", lambda order, rng: rng.permutation(order).tolist(), [np.arange(12.0)]),
}


def solve(values, objectives=PAIR):
    config = SOLVER.space(objectives).complete(values)
    return SOLVER.solve(config, SHOP, 5, paretune.Goal(objectives=objectives, work=8e6))


@pytest.mark.parametrize("kind", KINDS)
def test_a_component_is_one_more_choice_with_its_own_parameters(kind):
    algorithm, function, _ = KINDS[kind]
    given, published = [], SOLVER.space(PAIR).default()

    @paretune.component(kind, work=1e5, strength=paretune.Int(1, 9, default=2))
    def mine(*arguments, strength):
        given.append(strength)
        return function(*arguments)

    assert SOLVER.space(PAIR).default() == published
    sample = SOLVER.space(PAIR).sample(200, np.random.default_rng(0))
    chosen = [config.get(kind) == "mine" for config in sample]
    assert any(chosen)
    assert chosen == ["strength" in config for config in sample]

    values = {"algorithm": algorithm, kind: "mine", "strength": 7}
    solved = solve(values)
    assert_valid(solved, SHOP, PAIR)
    assert set(given) == {7}
    assert solved.work > 1e5 * len(given)
    assert solve(values).solutions == solved.solutions


@pytest.mark.parametrize(("kind", "result"), [(k, bad) for k in KINDS for bad in KINDS[k][2]])
def test_a_wrong_result_names_the_component(kind, result):
    paretune.component(kind, name="odd")(lambda *arguments: result)
    with pytest.raises(InputError, match=f"test_components.py: the {kind} 'odd' returned"):
        solve({"algorithm": KINDS[kind][0], kind: "odd"})


def test_a_component_may_have_a_fixed_parameter():
    paretune.component("mutation", name="roll", by=paretune.Fixed(2))(lambda order, rng, by: order)
    space = SOLVER.space(PAIR)
    assert space.complete({"algorithm": "nsga2", "mutation": "roll"})["by"] == 2
    assert "by" not in space.complete({"algorithm": "nsga2"})


def test_an_acceptance_rule_decides_what_is_current():
    seen = []

    @paretune.component("acceptance", work=2e4)
    def every_other(candidate, current, best, progress, rng):
        seen.append((candidate, current, best, progress))
        return len(seen) % 2 == 1

    solve({"acceptance": "every_other", "depth": 0}, ("flowtime",))
    candidates, currents, bests, progress = map(list, zip(*seen, strict=True))
    assert currents[1:] == [candidates[i // 2 * 2] for i in range(len(seen) - 1)]
    assert bests[1:] == np.minimum.accumulate([bests[0], *candidates[:-1]])[1:].tolist()
    assert progress == sorted(progress)
    assert 0.9 < progress[-1] <= 1


def test_among_walkers_the_best_is_that_of_the_turn():
    seen = []

    @paretune.component("acceptance", work=1e3)
    def never(candidate, current, best, progress, rng):
        seen.append((current, best))
        return False

    solve({"algorithm": "walkers", "acceptance": "never", "turn": 2, "seeding_share": 0.002})
    currents, bests = zip(*seen[::2], strict=True)
    assert len(bests) > 20
    assert bests == currents


@pytest.mark.parametrize("count", [0, 12])
def test_an_operator_may_remove_no_job_or_all(count):
    paretune.component("destruction_operator", name="some")(lambda order, *others: order[:count])
    assert_valid(solve({"destruction_operator": "some"}), SHOP, PAIR)


def test_a_components_own_conditions_hold_too():
    wide = paretune.Real(0, 1, when="shape == 'wide'")
    paretune.component("mutation", name="shaped", shape=paretune.Choice(["thin", "wide"]), by=wide)(
        lambda order, rng, shape, by: order
    )
    space, values = SOLVER.space(PAIR), {"algorithm": "nsga2", "mutation": "shaped"}
    assert "by" not in space.complete(values)
    assert "by" in space.complete(values | {"shape": "wide"})
    assert_valid(solve(values), SHOP, PAIR)


@pytest.mark.parametrize(
    ("options", "function", "message"),
    [
        ({"name": "a"}, lambda order: order, r"must take the arguments \(order, rng\)"),
        ({}, lambda order, rng: order, "needs a name"),
        ({"name": "a", "work": 0}, lambda order, rng: order, "work=0"),
        ({"name": "a", "k": 3}, lambda order, rng, k: order, "Give an Int"),
        ({"name": "a", "crossover": paretune.Int(0, 1)}, lambda o, r: o, "the name 'crossover'"),
    ],
)
def test_a_wrong_definition_is_refused(options, function, message):
    def define():
        paretune.component("mutation", **options)(function)
        SOLVER.space(PAIR)

    with pytest.raises(InputError, match=message):
        define()


def test_a_component_that_is_not_loaded_is_named():
    with pytest.raises(InputError, match=r"'golden'.*plugin"):
        SOLVER.solve({"weight_strategy": "golden"}, SHOP, 1, paretune.Goal(objectives=PAIR, work=1))


def test_the_example_strategy_runs():
    load_plugins([Path(__file__).parents[2] / "examples" / "weight-strategy" / "golden.py"])
    assert_valid(solve({"weight_strategy": "golden", "jitter": 0.3}), SHOP, PAIR)


def outcome(solved):
    return solved.front.tolist(), solved.solutions, solved.work


@pytest.mark.parametrize("objectives", [PAIR, ("flowtime",)])
def test_a_copy_of_a_built_in_rule_gives_the_same_run(objectives):
    define = paretune.component("acceptance", name="copy", work=None)
    define(lambda new, current, *others: new <= current)
    built_in, copy = (solve({"acceptance": name}, objectives) for name in ("better", "copy"))
    assert outcome(copy) == outcome(built_in)


@pytest.mark.parametrize(("kind", "built_in"), [("crossover", "order"), ("mutation", "exchange")])
def test_an_operator_is_charged_what_a_built_in_one_is(kind, built_in):
    paretune.component(kind, name="free", work=None)(lambda order, *others: order)
    paretune.component(kind, name="priced", work=700)(lambda order, *others: order)

    def work_of_a_child(name):
        config = {"crossover": "order", "mutation": "exchange", kind: name}
        config |= {"crossover_rate": kind == "crossover", "mutation_rate": kind == "mutation"}
        budget = RunBudget(paretune.Goal(objectives=PAIR, work=1))
        parents = np.array([np.arange(12)], np.int32)
        variation = Variation(config, 12, budget, Random(1))
        variation.vary(parents, np.zeros((1, 2), np.int32), parents.copy())
        return budget.work

    assert work_of_a_child("free") == work_of_a_child(built_in)
    assert 700 < work_of_a_child("priced") < 800


def test_unequal_terms_are_announced():
    paretune.component("mutation", name="free", work=None)(lambda order, rng: order)
    paretune.component("mutation", name="priced", work=700)(lambda order, rng: order)
    space, counted = SOLVER.space(PAIR), paretune.Goal(objectives=PAIR, work=1e6)
    (notice,) = fairness_notices(space, counted)
    assert "'priced' is charged work=700" in notice
    timed = fairness_notices(space, paretune.Goal(objectives=PAIR, seconds=1))
    assert ["in seconds" in notice for notice in timed] == [True, True]
    assert fairness_notices(space.narrowed({"mutation": "free"}), counted) == []


@pytest.mark.parametrize(
    ("solver", "instance", "values"),
    [
        ("flow-shop", "flow-shop:12x4:77", {"algorithm": "scheme", "scheme": "moga"}),
        ("two-stage", "two-stage:8:1", {"algorithm": "moga"}),
    ],
)
def test_a_component_keeps_parameter_names_that_the_solver_has_too(
    solver, instance, values, caplog
):
    def run(config, changes=None):
        return paretune.solve(solver, instance, config=config, changes=changes, work=3e6)

    before = [run("tuned"), run(values), run(values, {"population": 6})]
    given, words = set(), paretune.Choice(["few", "many"])

    @paretune.component("mutation", population=words, stop=words, split=words)
    def mine(order, rng, population, stop, split):
        given.add((population, stop, split))
        return order

    after = [run("tuned"), run(values), run(values, {"builtin_population": 6})]
    assert list(map(outcome, after)) == list(map(outcome, before))
    assert "the solver's own is called 'builtin_population'" in caplog.text
    run(values | {"mutation": "mine", "population": "many", "stop": "few", "split": "many"})
    assert given == {("many", "few", "many")}


def test_a_component_keeps_a_name_that_a_built_in_choice_has_too():
    published, calls = solve({}), []

    @paretune.component("acceptance")
    def metropolis(*arguments):
        calls.append(arguments)
        return True

    assert SOLVER.space(PAIR).default()["acceptance"] == "builtin_metropolis"
    assert outcome(solve({})) == outcome(published)
    assert not calls
    assert "temperature" not in SOLVER.space(PAIR).complete({"acceptance": "metropolis"})
    solve({"acceptance": "metropolis"})
    assert calls


def test_a_study_gives_the_notices_when_it_starts(caplog):
    theta = paretune.Real(0, 1)
    paretune.component("mutation", name="priced", work=700, theta=theta)(lambda o, rng, theta: o)
    paretune.tune("flow-shop", instances="flow-shop:6x3:1-6", work=2e6, budget=30, workers=1)
    assert "'priced' is charged work=700" in caplog.text
    assert "'builtin_theta'" in caplog.text
