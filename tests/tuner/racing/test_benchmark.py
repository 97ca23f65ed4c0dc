"""The benchmarks run, and measure what they say. Their figures are not tested."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.tuners import identical, ingredients, landscapes, overhead, workers
from benchmarks.tuners.__main__ import main
from benchmarks.tuners.ours import paretune, space_of
from benchmarks.tuners.outside import installed
from benchmarks.tuners.peers import PEERS, quick_wilcoxon
from benchmarks.tuners.real.flow_shop import without_beams
from benchmarks.tuners.real.parameters import parameters_of
from benchmarks.tuners.scenario import MeteredTarget, active
from paretune.algorithms.registry import find_solver
from tests.tuner.racing.simulation import Simulation


def test_the_comparison_prints_draws_and_resumes(tmp_path, capsys):
    results, plot = tmp_path / "results.csv", tmp_path / "plot.svg"
    arguments = ["synthetic", "--scenarios", "smooth", "--budgets", "60", "--plot", str(plot)]
    arguments += ["--results", str(results), "--tuners", "random", "optuna-tpe", "optuna-wilcoxon"]
    main(arguments)
    first = results.read_text()
    main(arguments)
    assert results.read_text() == first
    assert len(rows := pd.read_csv(results)) == 8
    assert rows.runs.between(59, 60).all()
    assert "paretune / peer" in capsys.readouterr().out
    assert "Target runs" in plot.read_text()


@pytest.mark.parametrize("peer", ["irace", "smac", "crace"])
def test_an_outside_peer_stays_within_its_budget(peer):
    if not installed(peer):
        pytest.skip(f"{peer} is not installed")
    scenario = landscapes.make("plateau")
    target = MeteredTarget(scenario, 120)
    assert space_of(scenario.parameters).allows(PEERS[peer](target, 0))
    assert 0 <= target.left < 30


def test_the_simulation_gives_the_answer_of_tune():
    scenario = landscapes.make("plateau")
    given = space_of(scenario.parameters), scenario.run, len(scenario.features)
    assert Simulation(*given, seed=3).tune(80) == paretune(MeteredTarget(scenario, 80), 3)


@pytest.mark.parametrize("name", landscapes.NAMES)
def test_no_configuration_beats_a_landscapes_optimum(name):
    scenario, rng = landscapes.make(name), np.random.default_rng(1)
    assert scenario.loss(scenario.optimum) == 0
    assert min(scenario.loss(scenario.sample(rng)) for _ in range(50)) > 0


def test_the_peers_get_the_conditions_of_the_flow_shop_space():
    space = without_beams(find_solver("flow-shop").space(("makespan", "flowtime")))
    parameters = parameters_of(space)
    defaults = {p["name"]: p["default"] for p in parameters}
    for config in space.sample(200, 5):
        assert active(parameters, defaults | config) == config


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_the_quick_wilcoxon_test_is_scipys(alternative):
    options = {"alternative": alternative, "zero_method": "zsplit"}
    for differences in [0.0, 1, 1, -2, 3], [0.3, -1.2, 2.5, 0.7]:
        expected = stats.wilcoxon(differences, **options).pvalue
        assert quick_wilcoxon(differences, **options).pvalue == pytest.approx(expected)


def test_one_test_of_equal_candidates_errs_no_more_than_stated():
    rng = np.random.default_rng(0)
    left = np.array([identical.survivors(rng, 5, 5, 0.95) for _ in range(1000)])
    assert 0.015 < (left < 20).mean() < 0.06


def test_the_other_benchmarks_print_their_tables(capsys, tmp_path):
    workers.main(["--workers", "4", "--budget", "60", "--variants", "1", "--scenarios", "smooth"])
    overhead.main(["30x3"])
    identical.main(["--races", "2"])
    ingredients.main(
        [str(tmp_path / "out"), "--scenarios", "smooth", "--tunings", "16", "--budget", "20"]
    )
    printed = capsys.readouterr().out
    assert all(row in printed for row in ("| 4 | 60 | 12 |", "| 30 | 3 |", "| 5 | 50 |", "±"))
