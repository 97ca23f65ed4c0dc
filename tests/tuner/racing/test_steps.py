"""Single steps of a race, on small tables whose right answer is known."""

import numpy as np
import pytest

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
