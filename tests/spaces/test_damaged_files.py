"""Whatever happens to a file, its reader gives a result or an InputError."""

import contextlib
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretune import Choice, InputError, Int, Ordinal, Real, Space, load_space
from paretune.instances import catalogue
from paretune.instances.flow_shop import PROBLEM, generate
from paretune.spaces import configurations
from paretune.spaces.formats import registry as formats
from paretune.tuner.scenario.irace.options import IraceOptions

SPACE = Space(
    a=Choice(["x", "y"]),
    o=Ordinal([1, 2, "all"]),
    n=Int(1, 9, when="a == 'x' or o > 1"),
    r=Real(0.01, 1, log=True, when="n not in [2, 3]"),
    k=Int(1, "n"),
    forbidden=["n > 7 and a == 'y'"],
)
SCENARIO = '.n <- 2\ninstances = c(paste0("f", 1:.n), "g")\nmaxTime = round(60 * max(.n, 1))\n'
PIECES = [*"\"'()[]{},;:=|!#-.\\\n 0an", "", "null", "NA", "1e999", "true", "[]", "c()", "9" * 30]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES)), min_size=1, max_size=3
)
FILES = {
    **{f"space {f}": (formats.write_space(SPACE, f)[0], load_space) for f in formats.FORMATS},
    **{
        f"configurations {form}": (
            configurations.format_configurations(SPACE.sample(2, 1), SPACE, form),
            lambda path: configurations.read_configurations(path, SPACE),
        )
        for form in configurations.FORMATS
    },
    "pairs": (PROBLEM.write(generate(3, 2, 12345)), catalogue.load),
    "taillard": ("number of jobs\n2 1 7\nprocessing times :\n5 1\n" * 2, catalogue.load),
    "scenario": (SCENARIO, IraceOptions),
}


@pytest.mark.parametrize("kind", FILES)
@given(edits=EDITS)
def test_a_damaged_file_never_gives_a_traceback(tmp_path_factory, kind, edits):
    text, read = FILES[kind]
    for share, cut, piece in edits:
        position = int(share * len(text))
        text = text[:position] + piece + text[position + cut :]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(text)
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert read(path)
