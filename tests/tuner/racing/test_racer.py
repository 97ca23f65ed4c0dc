import dataclasses
import json
import math
import zlib
from collections import Counter

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretune import Choice, InputError, Int, Ordinal, Real, Space
from paretune.tuner.history.schema import decision_from, decision_row
from paretune.tuner.history.scoring import Scorer
from paretune.tuner.history.status import Status
from paretune.tuner.racing import model
from tests.tuner.racing.simulation import Simulation

PLANE = Space(x=Real(0, 1), y=Real(0, 1))
THREE = Space(kind=Choice(["a", "b", "c"]))
MIXED = Space(
    x=Real(0, 1),
    y=Real(0.01, 1, log=True),
    kind=Choice(["a", "b", "c"]),
    n=Int(1, 20, when="kind == 'b'"),
    m=Int(0, "n", when="kind == 'b'"),
    depth=Ordinal([1, 2, "full"]),
    fixed=7,
    forbidden=["kind == 'c' and depth == 'full'"],
)


def noise(*key):
    return np.random.default_rng(zlib.crc32(repr(key).encode())).normal()


def regret(config):
    kind = {"a": 0.3, "b": 0, "c": 0.6}[config.get("kind", "b")]
    return (config.get("x", 0.8) - 0.8) ** 2 + (config.get("y", 0.2) - 0.2) ** 2 + kind


def bowl(config, instance, seed):
    return (1 + instance) * (1 + regret(config)) * math.exp(0.02 * noise(config, seed))


def simulation(space=PLANE, cost=bowl, instances=10, *, kind=Simulation, **options):
    return kind(space, cost, instances, **options)


def tuned(budget, *args, **options):
    done = simulation(*args, **options)
    return done, done.tune(budget)


def stored(step):
    """The step as it reads back from a file."""
    return step._replace(decision=decision_from(decision_row(1, step.decision), 0))


def blocks_of(runs):
    return list(dict.fromkeys(run.block for run in runs))


def assert_sound(done, space, budget):
    runs, configs = done.history.runs, done.configs
    assert 0 < len(runs) <= budget
    assert len({run.key for run in runs}) == len(runs) == done.racer.awaits()
    assert len({json.dumps(c, sort_keys=True) for c in configs}) == len(configs)
    assert all(space.allows(config) for config in configs)
    assert {run.configuration for run in runs} == set(range(1, len(configs) + 1))
    assert all(1 <= run.seed < 2**31 for run in runs)
    assert configs[0] == space.default()
    assert done.decisions[-1].best == done.decisions[-1].elites[0]


class AnyOrder(Simulation):
    """Reads as many runs as are awaited, but not the first ones."""

    def readable(self, awaited):
        unread = [place for place in range(len(self.results)) if place not in self._read]
        late = set(unread[::-2][: len(self.results) - awaited])
        return [place for place in unread if place not in late]


@settings(max_examples=60)
@given(
    space=st.sampled_from([PLANE, THREE, MIXED, Space(n=Int(1, 12)), Space(only=1)]),
    budget=st.integers(1, 12) | st.integers(13, 90),
    sets=st.sampled_from([1, 2, 7]),
    block_size=st.sampled_from([1, 1, 3]),
    failing=st.sampled_from([-9, 0, 9]),
    options=st.fixed_dictionaries(
        {
            "sampler": st.sampled_from(["model", "irace", "random"]),
            "statistic": st.sampled_from(["friedman", "t-test-holm"]),
            "first_test": st.sampled_from([None, 1, 6]),
            "each_test": st.sampled_from([1, 4]),
            "deterministic": st.booleans(),
            "shuffle": st.booleans(),
            "width": st.sampled_from([1, 5, 200]),
            "kind": st.sampled_from([Simulation, AnyOrder]),
        }
    ),
)
def test_every_setting_keeps_the_invariants(space, budget, sets, block_size, failing, options):
    def cost(config, instance, seed):
        return math.inf if noise(seed, config) < failing else bowl(config, instance, seed)

    done = simulation(space, cost, sets * block_size, block_size=block_size, **options)
    assert done.racer.plan(budget).endswith(".")
    for total in (budget, budget + 25):
        done.tune(total)
        assert_sound(done, space, total)
        if space in (PLANE, MIXED):
            spare = 2 * sets * block_size if options["deterministic"] else 1
            assert len(done.results) >= total - spare


@pytest.mark.parametrize("width", [1, 30])
def test_a_racer_that_reads_the_stored_decisions_goes_on_identically(width):
    whole, _ = tuned(150, MIXED, width=width)
    for count, step in enumerate(whole.steps):
        fresh = simulation(MIXED, width=width)
        for earlier in whole.steps[:count]:
            fresh.add(stored(earlier))
        assert fresh.step(150) == step


def test_decisions_without_their_state_still_resume():
    first, later = simulation(), simulation()
    for _ in range(7):
        step = first.step(200)
        later.add(step._replace(decision=dataclasses.replace(step.decision, state={})))
    assert regret(later.tune(200)) < 0.01
    assert_sound(later, PLANE, 200)


def test_a_budget_may_fall_and_rise_between_decisions():
    done, rng = simulation(width=8), np.random.default_rng(0)
    for _ in range(40):
        before, budget = len(done.results), int(rng.integers(20, 200))
        done.step(budget)
        assert len(done.results) <= max(before, budget)
    done.tune(250)
    assert_sound(done, PLANE, 250)
    assert len(done.results) >= 249


def test_a_larger_budget_appends_races():
    done, _ = tuned(60)
    races = done.decisions[-1].race
    assert done.step(60).decision.finished
    done.tune(200)
    assert done.decisions[-1].race > races + 2


@pytest.mark.parametrize("budget", [30, 60, 300])
def test_it_finds_a_good_configuration_and_spends_the_budget(budget):
    done, best = tuned(budget, MIXED)
    assert regret(best) < {30: 0.3, 60: 0.1, 300: 0.005}[budget]
    assert len(done.results) >= budget - 1


@pytest.mark.parametrize("seed", range(3))
def test_the_finalists_have_met_the_same_blocks(seed):
    done, _ = tuned(200, seed=seed)
    last = [step.decision for step in done.steps if step.runs][-1]
    state = done.racer.state
    assert len(last.alive) > 1
    assert len(state.latest.blocks) >= 5
    assert all(set(state.latest.blocks) <= set(state.blocks_of[c]) for c in last.alive)
    assert set(done.decisions[-1].elites) <= set(last.alive)


def test_one_instance_and_one_parameter():
    done, best = tuned(100, Space(x=Real(0, 1)), instances=1)
    assert regret(best) < 0.005
    assert len(blocks_of(done.history.runs)) > 10


def test_200_parameters_of_which_two_matter():
    space = Space({"x": Real(0, 1), "y": Real(0, 1)} | {f"p{j}": Real(0, 1) for j in range(198)})
    _, best = tuned(250, space)
    assert regret(best) < regret(space.default()) / 3


def test_a_space_of_three_stops_early_and_stays_stopped():
    done, best = tuned(1000, THREE)
    assert best == {"kind": "b"}
    assert len(done.results) < 100
    assert "only 3 configurations" in done.decisions[-1].finished
    assert done.step(2000).decision.finished


def test_a_small_space_stops_early_while_running_ahead():
    done, best = tuned(1000, THREE, width=40)
    assert best == {"kind": "b"}
    assert len(done.results) < 200


def test_a_two_by_three_space_has_six_candidates():
    done, best = tuned(100, Space(kind=Choice(["a", "b", "c"]), x=Choice([0, 1])))
    assert (len(done.configs), best) == (6, {"kind": "b", "x": 1})


@pytest.mark.parametrize("space", [THREE, MIXED])
@pytest.mark.parametrize("value", [0.0, 5.0, math.inf])
def test_a_constant_target_keeps_the_default(space, value):
    done, best = tuned(120, space, lambda *_: value)
    assert best == space.default()
    assert_sound(done, space, 120)


@pytest.mark.parametrize("statistic", ["friedman", "t-test"])
@pytest.mark.parametrize(
    "cost",
    [
        lambda c, i, s: 1.7e308 if c["x"] < 0.3 else 1e-9 * bowl(c, i, s),
        lambda c, i, s: 1e308 * (regret(c) - 0.5),
        lambda c, i, s: 1e-320 * round(100 * regret(c)),
        lambda c, i, s: 1e12 + round(100 * regret(c)),
        lambda c, i, s: 10 ** (20 * regret(c)),
        lambda c, i, s: float(regret(c) > 0.1),
        lambda c, i, s: math.inf if i == 0 else 0 if i == 1 else bowl(c, i, s),
    ],
)
def test_awkward_costs_still_lead_somewhere_good(cost, statistic):
    assert regret(tuned(80, PLANE, cost, 4, statistic=statistic)[1]) < 0.15


def test_a_deterministic_target_on_two_instances_tries_twenty_configurations():
    done, best = tuned(40, PLANE, lambda c, i, _: regret(c) + i, 2, deterministic=True)
    configs = done.configs
    assert (len(configs), len(done.results)) == (20, 40)
    assert best == min(configs, key=regret)
    assert "no statistical test" in done.decisions[0].notices[0]


def test_a_deterministic_target_stops_when_every_configuration_has_run():
    space = Space(n=Int(1, 40))
    done, best = tuned(100, space, lambda c, *_: noise(c), 1, deterministic=True)
    assert len(done.results) == 40
    assert noise(best) == min(done.results)
    assert "No configuration is left" in done.decisions[-1].finished


def test_every_instance_is_used_before_any_gets_a_second_seed():
    used = blocks_of(tuned(300, instances=18)[0].history.runs)
    assert sorted(block.instance for block in used[:18]) == list(range(1, 19))
    assert len(used) > 18


@pytest.mark.parametrize("seed", range(3))
def test_the_first_test_draws_on_every_class(seed):
    groups = [0] * 9 + [1] * 2 + [2]
    first = simulation(instances=12, groups=groups, seed=seed).step(200)
    assert {groups[run.instance - 1] for run in first.runs} == {0, 1, 2}


def test_a_block_of_instances_stays_together_and_is_tested_whole():
    done, _ = tuned(300, instances=12, block_size=3)
    order = np.array([block.instance for block in blocks_of(done.history.runs)[:12]]).reshape(4, 3)
    assert (order == order[:, :1] + np.arange(3)).all()
    assert all(
        len(blocks_of(s.runs)) % 3 == 0 for s in done.steps if s[0].race < done.decisions[-1].race
    )


def test_first_test_and_file_order():
    first = simulation(first_test=7, shuffle=False).step(500)
    assert [block.instance for block in blocks_of(first.runs)] == list(range(1, 8))
    assert Counter(run.configuration for run in first.runs) == dict.fromkeys(
        first.decision.alive, 7
    )


def test_a_higher_confidence_drops_fewer():
    def dropped(confidence):
        done = simulation(confidence=confidence, first_test=3, sampler="random")
        return len(done.step(500).decision.alive) - len(done.step(500).decision.alive)

    assert dropped(0.999999) == 0 < dropped(0.9)


def test_initial_configurations_race_first_with_their_exact_values():
    space = Space(pop=Int(2, 500), rate=Real(1e-6, 1, log=True))
    starts = ({"pop": 100, "rate": 2e-5}, space.default(), *({"pop": n} for n in range(2, 22)))
    first = simulation(space, initial=starts).step(100)
    assert first.configurations[:2] == ((space.default(), "default"), (starts[0], "initial"))
    assert sum(origin == "initial" for _, origin in first.configurations) == 21


def test_a_prior_steers_the_first_race_and_is_not_believed():
    wrong, right = {"x": 0.1, "y": 0.9}, {"x": 0.8, "y": 0.2}
    prior = [({"gone": 1}, -9.0), (wrong, -5.0), (right, 0.0), ({"x": 0.0, "y": 0.0}, math.inf)]
    done, best = tuned(100, prior=prior)
    assert done.steps[0].configurations[1:3] == ((wrong, "prior"), (right, "prior"))
    assert regret(best) < 0.01


def test_optuna_supplies_a_share_of_every_second_race():
    openings = [d for d in tuned(200)[0].steps if d.configurations][:-1]
    assert len(openings) > 5
    asked = {d.decision.race: "tpe" in {o for _, o in d.configurations} for d in openings}
    assert len(asked) > 3
    assert all(used == (race % 2 == 0) for race, used in asked.items())


@pytest.mark.parametrize(
    ("sampler", "origin"),
    [
        ("irace", "irace"),
        ("random", "random"),
        ("tpe", "tpe"),
        ("qmc", "qmc"),
        (optuna.samplers.RandomSampler(), "RandomSampler"),
        (optuna.samplers.TPESampler(), "TPESampler"),
        (optuna.samplers.NSGAIISampler(), "NSGAIISampler"),
    ],
)
def test_each_sampler_proposes_allowed_configurations_reproducibly(sampler, origin):
    (done, _), (again, _) = (tuned(70, MIXED, sampler=sampler) for _ in range(2))
    assert_sound(done, MIXED, 70)
    origins = Counter(row.origin for row in done.history.configurations)
    assert origins[origin] > origins.total() / 2
    assert done.decisions == again.decisions


def test_an_optuna_sampler_sees_the_users_own_values():
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.PartialFixedSampler({"n": 37}, optuna.samplers.RandomSampler())
    first = simulation(Space(x=Real(0, 1), n=Int(1, 99)), sampler=sampler).step(100)
    assert {config["n"] for config, _ in first.configurations[1:]} == {37}


@pytest.mark.parametrize("space", [Space(x=Choice([0, 1])), Space(x=Real(0, 1))])
def test_the_t_test_follows_the_mean_and_friedman_the_majority(space):
    def cost(config, instance, seed):
        slope = -300 if instance % 5 == 0 else 10
        return 400 + slope * config["x"] + 0.1 * noise(config, seed)

    assert tuned(200, space, cost)[1]["x"] < 0.2
    assert tuned(200, space, cost, statistic="t-test")[1]["x"] > 0.8


def test_it_leaves_a_failing_region_while_a_fifth_of_all_runs_crash():
    def cost(config, instance, seed):
        crashed = config["y"] > 0.5 or noise(seed, config) > 0.84
        return math.inf if crashed else bowl(config, instance, seed)

    done, best = tuned(400, PLANE, cost)
    assert regret(best) < 0.01
    assert np.isinf(done.results[200:]).mean() < 0.35


def test_scores_of_fronts_need_no_logarithm():
    def cost(config, instance, seed):
        return -1.1 + 0.01 * math.expm1(10 * regret(config)) + 0.001 * noise(config, seed)

    done = simulation(cost=cost)
    done.costs.scorer = type("Relative", (Scorer,), {"relative": True})(done.options)
    assert regret(done.tune(200)) < 0.005


def test_a_capped_candidate_leaves_the_race_though_its_bound_looks_good():
    class CappedSimulation(Simulation):
        def status(self, cost):
            return Status.CAPPED if cost == 0.01 else Status.OK

    done, best = tuned(
        150, PLANE, lambda c, *b: 0.01 if c["x"] < 0.4 else bowl(c, *b), kind=CappedSimulation
    )
    capped = {
        c for c, (config, _) in enumerate(done.steps[0].configurations, 1) if config["x"] < 0.4
    }
    assert capped
    assert capped.isdisjoint(done.decisions[1].alive)
    assert regret(best) < 0.02


def test_the_model_reads_a_bounded_number_of_candidates(monkeypatch):
    monkeypatch.setattr(model, "MOST_CANDIDATES", 30)
    done, best = tuned(400)
    assert len(done.configs) > 90
    assert len(model._modelled(done.racer.state)) < 45
    assert regret(best) < 0.01


def test_a_matching_width_keeps_64_workers_busy():
    rng = np.random.default_rng(0)
    done = Simulation(MIXED, bowl, 20, width=192, workers=64, seconds=lambda: rng.uniform(1, 10))
    assert regret(done.tune(1500)) < 0.005
    assert done.utilisation > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "tpee"}, "Did you mean 'tpe'"),
        ({"sampler": 3}, "sampler is 3"),
        ({"statistic": "ttest"}, "Did you mean 't-test'"),
        ({"confidence": 95}, "less than 1"),
        ({"first_test": 0}, "first_test"),
        ({"each_test": 1.5}, "each_test"),
        ({"width": True}, "width"),
        ({"deterministic": "often"}, "deterministic"),
        ({"block_size": 4}, "10 instances do not divide"),
    ],
)
def test_a_bad_setting_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulation(**options)


def test_the_elites_defend_their_place_in_the_next_race():
    steps = tuned(300)[0].steps
    openings = [d for d, new, _ in steps if new and 1 < d.race < steps[-1].decision.race]
    assert len(openings) > 5
    assert all(set(d.elites[:2]) <= set(d.alive) and len(d.elites) > 1 for d in openings)
