from concurrent.futures import ThreadPoolExecutor

import pytest

import paretune
from tests.toys import bowl, history, space


def tuned(caplog, **keys):
    """The result, its stored width, and what was said about the width."""
    caplog.clear()
    result = paretune.tune(bowl, space(), range(5), **{"budget": 40, "report": False, **keys})
    said = [message for message in caplog.messages if "width" in message]
    return result, result._history.facts["options"]["width"], said


def test_auto_is_chosen_once_and_equals_the_number(tmp_path, caplog):
    first, width, said = tuned(caplog, workers=2, width="auto", out=tmp_path / "auto")
    assert (width, len(said)) == (6, 1)
    assert history(first) == history(tuned(caplog, width=6, out=tmp_path / "six")[0])
    longer, width, said = tuned(caplog, width="auto", budget=60, out=tmp_path / "auto")
    assert (width, said) == (6, [])
    assert history(longer) == history(tuned(caplog, width=6, budget=60, out=tmp_path / "six")[0])


def test_one_worker_needs_no_width_and_a_resume_on_more_gives_the_number(tmp_path, caplog):
    assert tuned(caplog, width="auto", out=tmp_path)[1:] == (1, [])
    with ThreadPoolExecutor(2) as two:
        _, width, [advice] = tuned(caplog, width="auto", budget=44, client=two, out=tmp_path)
    assert width == 1
    assert "resume with width = 6" in advice


def test_the_warning_comes_before_any_run_has_ended(tmp_path, caplog):
    ended = []

    def note(record):
        if "idle" in record.getMessage():
            ended.append(paretune.load_study(tmp_path).summary()["runs"])
        return True

    caplog.handler.addFilter(note)
    try:
        tuned(caplog, workers=2, out=tmp_path)
    finally:
        caplog.handler.removeFilter(note)
    assert ended == [0]


def test_a_width_of_one_that_the_user_chose_gets_no_warning(caplog):
    assert tuned(caplog, workers=2, width=1, budget=12)[2] == []


@pytest.mark.parametrize("width", ["automatic", 0, 2.5, True, [3]])
def test_another_value_is_refused(caplog, width):
    with pytest.raises(paretune.InputError, match='"auto", or a whole number'):
        tuned(caplog, width=width)


def test_ask_and_tell_has_no_workers_to_count():
    with pytest.raises(paretune.InputError, match="cannot count the workers"):
        paretune.AskTell(space(), range(5), width="auto")
