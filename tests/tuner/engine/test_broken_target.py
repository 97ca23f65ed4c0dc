import pytest

import paretune

SPACE = {"a": paretune.Real(0, 1, default=0.2), "b": paretune.Real(0, 1, default=0.5)}


def failing(calls, works=lambda config: False):
    def target(config, instance, seed):
        calls.append(config)
        if not works(config):
            raise RuntimeError("the solver diverged")
        return config["b"]

    return target


@pytest.mark.parametrize("seed", range(4))
def test_a_space_that_mostly_crashes_is_tuned(seed):
    target = failing([], lambda config: config["a"] > 0.85)
    assert paretune.tune(target, SPACE, range(5), budget=200, seed=seed).best["a"] > 0.85


@pytest.mark.parametrize(
    ("keys", "most"),
    [({"budget": 2000}, 150), ({"budget": 60}, 32), ({"budget": 2000, "give_up_after": 10}, 12)],
)
def test_a_target_that_never_works_is_stopped_with_its_first_error(keys, most):
    calls = []
    with pytest.raises(paretune.WorkError, match=r"(?s)The first \d+ runs failed.*diverged"):
        paretune.tune(failing(calls), SPACE, range(5), **keys)
    assert len(calls) <= most


def test_a_small_space_is_given_up_once_all_of_it_has_failed():
    calls = []
    with pytest.raises(paretune.WorkError, match="The first 10 runs failed"):
        paretune.tune(failing(calls), {"b": paretune.Int(1, 3)}, range(5), budget=500)
