"""Single steps of a race, on small tables whose right answer is known."""

import numpy as np
import pytest
from scipy import stats

from paretune import Real, Space
from paretune.tuner.history.runs import TUNE, RunKey
from paretune.tuner.history.status import Status
from paretune.tuner.racing.race import next_step, run_test
from paretune.tuner.racing.state import Race, RaceState
from tests.tuner.racing.simulation import Simulation

LINE = Space(x=Real(0, 1, default=0.9))


def race_of(table, statuses=None, **keys):
    """The state, the race and the costs after these runs. Rows are blocks."""
    done = Simulation(LINE, None, 12, **keys)
    state = done.racer.state
    blocks = [state.stream[k] for k in range(len(table))]
    for block, row in zip(blocks, table, strict=True):
        for key, cost in enumerate(row, 1):
            fields = {"status": (statuses or {}).get(key, Status.OK), "values": np.array([[cost]])}
            done.costs.add([done.history.add_run(TUNE, RunKey(key, *block), **fields)])
    state.update()
    return state, Race(1, tuple(range(1, len(table[0]) + 1)), blocks=blocks), done.costs


def test_nobody_is_dropped_before_the_first_test():
    parts = race_of([[3.0, 1.0, 2.0]] * 8)
    assert run_test(*parts, 9).survivors == [2, 3, 1]
    assert run_test(*parts, 8).survivors == [2]


def test_a_test_waits_for_every_class():
    parts = race_of([[3.0, 1.0, 2.0]] * 3, groups=[0, 1, 2, 3] * 3)
    assert not run_test(*parts, 2).tested


@pytest.mark.parametrize("status", [Status.CAPPED, Status.REJECTED])
def test_a_capped_or_rejected_candidate_is_dropped_at_once_unless_all_are(status):
    assert run_test(*race_of([[1.0, 2.0]], {1: status}), 5).survivors == [2]
    assert len(run_test(*race_of([[1.0, 2.0]], {1: status, 2: status}), 5).survivors) == 2


def test_losing_to_a_suspect_drops_nobody_and_a_faulty_one_leaves():
    parts = race_of([[1.0, 2.0, 3.0]] * 8)
    assert run_test(*parts, 5, suspects=[1]).survivors == [1, 2]
    assert run_test(*parts, 5, faulty=[1]).survivors == [2]


def test_a_step_keeps_to_its_limit_and_starts_with_the_elites():
    state, race, _ = race_of([[1.0, 2.0, 3.0]] * 2)
    state.elites = (3,)
    step = next_step(state, race, race.alive, blocks=5, runs=1, limit=6)
    assert step.blocks == (state.stream[2], state.stream[3])
    assert [run.configuration for run in step.runs] == [3, 3, 1, 2, 1, 2]


@pytest.fixture(scope="module")
def tuned():
    def cost(config, instance, seed):
        return 1 + config["x"] + hash((config["x"], seed)) % 100 / 500

    done = Simulation(LINE, cost, 10, sampler="random", initial=[{"x": 0.123}])
    done.tune(150)
    return done


def test_the_default_and_the_initial_configurations_race_first(tuned):
    assert tuned.configs[:2] == [{"x": 0.9}, {"x": 0.123}]


def test_the_budget_is_spent_and_ends_in_a_final_race_of_two_or_more(tuned):
    assert 145 <= len(tuned.history.runs) <= 150
    last = [step.decision for step in tuned.steps if step.runs][-1]
    assert last.state["race"]["closing"]
    assert len(last.alive) >= 2
    assert tuned.history.best["x"] < 0.2


def test_each_race_opens_with_the_best_so_far_as_a_candidate_and_the_answer(tuned):
    openings = {one.race: one for one in reversed(tuned.decisions)}
    assert len(openings) > 2
    for race, opening in openings.items():
        if race > 1:
            assert opening.best == opening.elites[0]
            assert opening.best in opening.alive


def test_a_retry_and_a_test_run_are_no_planned_runs(tuned):
    history = tuned.history.snapshot()
    first = history.runs[0]
    history.add_run(TUNE, first.key, attempt=2, decision=1)
    history.add_run("test", first.key)
    history.add_run(TUNE, first.key._replace(seed=5), source="reused")
    state = RaceState(history, LINE, tuned.options)
    assert state.spent == len(state.planned) == len(tuned.history.runs)
    assert state.run_totals[None] == len(tuned.history.runs) + 1


def test_the_t_test_orders_by_the_mean_and_friedman_by_the_ranks():
    table = [[1.0, 2.0], [1.0, 2.0], [9.0, 2.0]]
    assert run_test(*race_of(table), 9).order == [1, 2]
    assert run_test(*race_of(table, statistic="t-test"), 9).order == [2, 1]


@pytest.mark.parametrize("correction", ["holm", "bonferroni"])
def test_a_correction_keeps_candidates_that_the_plain_t_test_drops(correction):
    gaps = np.array([0.2, 0.7, 1.0, 1.5, 2.1])
    assert 0.05 / 3 < stats.ttest_1samp(gaps, 0).pvalue < 0.05
    table = 5 + np.outer(gaps, [0, 1, 1, 1])
    assert run_test(*race_of(table, statistic="t-test"), 5).survivors == [1]
    assert len(run_test(*race_of(table, statistic=f"t-test-{correction}"), 5).survivors) == 4


def test_only_whole_sets_of_blocks_are_tested():
    """The signed-rank test needs six blocks to drop one of two candidates."""
    assert run_test(*race_of([[1.0, 2.0]] * 7, block_size=4), 4).survivors == [1, 2]
    assert run_test(*race_of([[1.0, 2.0]] * 8, block_size=4), 4).survivors == [1]


def test_a_block_that_some_have_not_finished_is_left_out():
    state, race, costs = race_of([[1.0, 2.0]] * 6)
    del costs.runs[2][race.blocks[-1]]
    test = run_test(state, race, costs, 6)
    assert (test.tested, len(test.table), test.survivors) == (False, 5, [1, 2])


def test_a_finalist_runs_only_the_blocks_that_it_lacks():
    state, race, _ = race_of([[1.0, 2.0]] * 2)
    step = next_step(state, Race(2, (1, 3), final=True), (1, 3), blocks=2, runs=1, limit=9)
    assert step.runs == tuple(RunKey(3, *block) for block in race.blocks)


def test_each_pass_over_the_instances_has_new_seeds():
    stream = race_of([[1.0]])[0].stream
    assert len({stream[k].seed for k in range(36)}) == 36


def test_a_race_drops_candidates_and_runs_them_no_more():
    done = Simulation(LINE, lambda config, *_: 1 + config["x"], 10, sampler="random")
    opening, second = done.step(2000), done.step(2000)
    assert second.decision.race == opening.decision.race
    assert len(second.decision.alive) < len(opening.decision.alive) / 2
    assert {run.configuration for run in second.runs} <= set(second.decision.alive)
