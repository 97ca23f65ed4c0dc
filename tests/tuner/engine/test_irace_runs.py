"""Whole studies of irace scenarios: capping, rejection and the target evaluator."""

import pytest

from paretune.errors import WorkError
from paretune.tuner.engine.driver import Driver, Workers
from paretune.tuner.engine.study import Study
from paretune.tuner.history.scoring import scorer_for
from paretune.tuner.scenario.irace.scenario import read_irace_scenario
from tests.tuner.running.driving import script

CAPPING = "boundMax = 20\nmaxTime = {}\n"
# It reads the output of every living configuration, and deletes that of all others.
TIDY_EVALUATOR = """me=$1 block=$2-$3; shift 5; least=1000000
for id; do read cost < out-$id-$block || exit 1; [ $cost -lt $least ] && least=$cost; done
stale=
for file in out-*; do
  id=${file#out-}; case " $* " in *" ${id%%-*} "*) ;; *) stale="$stale $file";; esac
done
[ -z "$stale" ] || rm $stale
read cost < out-$me-$block; echo $((cost - least))"""
WRITING_RUNNER = "echo $((($6 - 7) * ($6 - 7) + ($3 + $1 * 31) % 60)) > out-$1-$2-$3"


def tune(folder, runner, options, evaluator=None, parameter="i (1, 100)"):
    """The study's record and its notices. The runner gets the value in $6, or $7 after a bound."""
    script(folder / "target-runner", runner)
    if evaluator:
        script(folder / "evaluator", evaluator)
        options += '\ntargetEvaluator = "./evaluator"'
    (folder / "parameters.txt").write_text(f'n "-n " {parameter}\n')
    (folder / "scenario.txt").write_text(f"instances = 1:10\n{options}\n")
    scenario, notices = read_irace_scenario(folder / "scenario.txt"), []
    with (
        Study(scenario, folder / "study", notify=notices.append) as study,
        Driver(study, Workers(count=1)) as driver,
    ):
        driver.tune()
        return study.history, notices


def scores(history, status):
    scorer = scorer_for(history, history.runs)
    return {scorer.score(run) for run in history.runs if run.status == status}


def test_a_cost_above_the_bound_is_not_a_time_out(tmp_path):
    runner = "echo $5 >> bounds; echo $((500 + ($7 - 85) * ($7 - 85))) 2"
    history, _ = tune(tmp_path, runner, CAPPING.format(200))
    assert {run.status for run in history.runs} == {"ok"}
    assert abs(history.best["n"] - 85) <= 5
    assert min(map(int, (tmp_path / "bounds").read_text().split())) == 4  # 1.5 * 2 s, rounded up


def test_a_slower_configuration_with_a_lower_cost_wins(tmp_path):
    runner = "t=$(($7 > 70 ? 6 : 1)); echo $((900 - $7)) $((t < $5 ? t : $5))"
    history, _ = tune(tmp_path, runner, CAPPING.format(300))
    assert history.best["n"] > 90


@pytest.mark.parametrize(("penalty", "score"), [(1, 200), (3, 60)])
def test_the_runners_own_penalty_is_kept_unless_there_is_bound_par(tmp_path, penalty, score):
    runner = "if [ $7 -gt 50 ]; then echo 200 $5; else echo 3 3; fi"
    history, _ = tune(tmp_path, runner, CAPPING.format(800) + f"boundPar = {penalty}")
    assert scores(history, "cutoff") == {score}
    assert max(scores(history, "capped")) < 20  # its bound, and not the penalty of a time-out


def test_a_steady_configuration_beats_a_fast_one_with_time_outs(tmp_path):
    runner = "t=$(($7 <= 50 ? 8 : $2 <= 3 ? 99 : 2)); [ $t -lt $5 ] && echo $t $t || echo 200 $5"
    history, _ = tune(tmp_path, runner, CAPPING.format(1200))
    assert history.best["n"] <= 50


def test_bound_par_on_a_cost_that_is_no_time_gets_one_notice(tmp_path):
    history, notices = tune(tmp_path, "echo $((500 + $7)) 1", CAPPING.format(20) + "boundPar = 10")
    assert scores(history, "ok") == {200}
    assert sum("remove boundPar" in notice for notice in notices) == 1


@pytest.mark.parametrize("printed", ["$t $t", "$t"])
@pytest.mark.parametrize("as_timeout", [0, 1])
def test_a_capped_run_costs_bound_max_or_its_time(tmp_path, as_timeout, printed):
    runner = f"t=$(($7 % 2 ? 15 : 1)); t=$((t < $5 ? t : $5)); echo {printed}"
    options = f"boundMax = 20; capping = 1; maxExperiments = 60; boundAsTimeout = {as_timeout}"
    history, _ = tune(tmp_path, runner, options)
    times = {run.seconds for run in history.runs if run.status == "capped"}
    assert times
    assert scores(history, "capped") == ({20} if as_timeout else times)
    assert history.best["n"] % 2 == 0


@pytest.mark.parametrize("by_evaluator", [False, True])
def test_a_rejection_is_not_retried_and_does_not_stop_tuning(tmp_path, by_evaluator):
    cost = "if [ $1 -le 8 ]; then echo Inf; else echo $1; fi"
    runner, evaluator = ("", cost) if by_evaluator else (cost, None)
    history, _ = tune(tmp_path, runner, "maxExperiments = 70; targetRunnerRetries = 2", evaluator)
    rejected = {run.id for run in history.runs if run.configuration <= 8}
    assert rejected == {run.id for run in history.runs if run.status == "rejected"}
    assert all(run.attempt == 1 for run in history.runs if run.id in rejected)
    assert history.finalists()[0] > 8


@pytest.mark.parametrize("crashes", ["", "[ $((($3 + $1) % 5)) = 0 ] && exit 1\n"])
def test_the_evaluator_is_never_asked_about_deleted_output(tmp_path, crashes):
    for budget, elites in (60, 1), (60, 3), (90, 2):
        options = f"maxExperiments = {budget}; testInstances = 11:14; testNbElites = {elites}"
        history, _ = tune(tmp_path, crashes + WRITING_RUNNER, options, TIDY_EVALUATOR, "i (1, 30)")
        assert len(history.calls("tune")) <= budget
        for purpose in "tune", "test":
            runs = history.results(purpose).values()
            assert all(run.failed or run.values is not None for run in runs)
    assert any(run.attempt > 1 for run in history.runs)


def test_tuning_resumes_after_the_evaluator_failed(tmp_path):
    evaluator = "[ $1 = 9 ] && [ ! -e mended ] && exit 1\n" + TIDY_EVALUATOR
    with pytest.raises(WorkError, match="evaluator failed"):
        tune(tmp_path, WRITING_RUNNER, "maxExperiments = 50", evaluator)
    (tmp_path / "mended").touch()
    history, _ = tune(tmp_path, WRITING_RUNNER, "maxExperiments = 50", evaluator)
    assert history.finished
    assert not history.failures()


def test_the_evaluators_second_number_is_charged_as_the_runs_time(tmp_path):
    history, _ = tune(tmp_path, "", "maxTime = 400", "echo $1 10")
    assert {run.seconds for run in history.runs} == {10}
    assert 35 <= len(history.runs) <= 40
