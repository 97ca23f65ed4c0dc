import math
import random

import numpy as np
import pytest

import paretune
from paretune import Choice, InputError, Real, Space
from paretune.tuner.history.costs import CostTable
from paretune.tuner.racing.model import Model
from paretune.tuner.racing.state import RaceState

BEST = dict(zip("abcdef", (0.1, 0.85, 0.3, 0.9, 0.15, 0.7), strict=True))


def regret(config, best=BEST):
    return sum((config[name] - value) ** 2 for name, value in best.items())


def tuned(budget, centres=None, best=BEST, **keys):
    def target(config, instance, seed):
        return 1 + regret(config, best) + random.Random(f"{config}{seed}").gauss(0, 0.03)

    space = {n: Real(0, 1, default=0.5, prior=centres and (centres[n], 0.1)) for n in BEST}
    return paretune.tune(target, space, range(9), budget, report=False, **keys)


def weights(result):
    history = result._history
    state = RaceState(history, history.space, history.options)
    return Model(state, CostTable.of(history, "tune")).weights


def test_a_good_prior_helps_at_once_and_a_wrong_one_is_overcome():
    near, far = {n: v + 0.05 for n, v in BEST.items()}, {n: 1 - v for n, v in BEST.items()}
    assert regret(tuned(40, near).best) < 0.05 < regret(tuned(40).best)
    assert regret(tuned(250, far).best) < 0.05


def test_an_earlier_study_keeps_its_weight_only_if_it_is_right(tmp_path):
    tuned(150, best={n: v + 0.03 for n, v in BEST.items()}, out=tmp_path / "related")
    tuned(150, best={n: 1 - v for n, v in BEST.items()}, out=tmp_path / "misleading")
    result = tuned(80, from_study=[tmp_path / "related", tmp_path / "misleading"], seed=2)
    assert weights(result)["study 1"] > 0.3 > 0.1 > weights(result)["study 2"]
    assert regret(result.best) < 0.05


def test_the_first_race_holds_the_most_likely_configuration():
    space = {
        "rate": Real(1e-4, 1, log=True, prior=(0.01, 0.1)),
        "k": Choice([*"abc"], prior=[1, 0, 9]),
    }
    with paretune.AskTell(space, [1], 200) as tuner:
        configs = [trial.config for trial in iter(tuner.ask, None)]
    assert any(c["k"] == "c" and math.isclose(c["rate"], 0.01) for c in configs)


def test_priors_survive_a_file_and_a_narrowed_list(tmp_path):
    space = Space(x=Real(0, 1, prior=np.array([0.3, 0.1])), k=Choice([*"abc"], prior=[1, 2, 3]))
    assert Space.from_tree(space.to_tree()) == space != Space(x=Real(0, 1), k=Choice([*"abc"]))
    assert space.narrowed({"x": {"real": [0.5, 1]}}).parameters["x"].prior is None


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (Real(0, 1, prior=0.3), "likely value and its spread"),
        (Real(0, 1, prior=(3, 0.1)), "from 0.0 to 1.0"),
        (Real(0, 100, prior=(30, 10)), "share of the range"),
        (Real(0, 1, prior=(math.nan, 0.1)), "nan"),
        (Choice([1, 2], prior=[1]), "each of the 2 values"),
        (Choice([1, 2], prior=[0, 0]), "at least one above 0"),
    ],
)
def test_a_bad_prior_is_refused(parameter, message):
    with pytest.raises(InputError, match=message):
        Space(x=parameter)
