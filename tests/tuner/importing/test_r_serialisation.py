"""R wrote the files in data/; make.R shows what they hold."""

import gzip
import math
import struct
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretune.errors import InputError
from paretune.tuner.importing import r_serialisation
from paretune.tuner.importing.irace_space import r_source
from paretune.tuner.importing.r_serialisation import read_r_file, unserialise

DATA = Path(__file__).with_name("data")
PLAIN = (DATA / "objects-2-plain.Rdata").read_bytes()
VERSION_3 = gzip.decompress((DATA / "objects-3-gzip.Rdata").read_bytes())


def stream(*integers: int, end: bytes = b"") -> bytes:
    return b"X\n" + struct.pack(f">{3 + len(integers)}i", 2, 0, 0, *integers) + end


@pytest.mark.parametrize("name", ["2-plain", "2-xz", "3-gzip", "3-bzip2"])
def test_objects_have_the_values_that_r_gave_them(name):
    found = read_r_file(DATA / f"objects-{name}.Rdata").at("objects").by_name()
    texts = {
        "integers": ["1", None, "-3"],
        "logicals": ["TRUE", None, "FALSE"],
        "texts": ["", None, "NA", "ü中", "café"],
        "sequence": ["5", "4", "3", "2", "1"],
        "real_sequence": ["1", "2", "3"],
        "sorted": ["1", "2", "3"],
        "deferred": ["100000", "2"],
        "factor": ["b", None, "a"],
    }
    assert {key: found[key].texts() for key in texts} == texts
    assert found["doubles"].numbers() == pytest.approx([0.1, math.nan, math.inf], nan_ok=True)
    assert found["doubles"].names == ["a", "b", "c"]
    assert found["matrix"].matrix().tolist() == [[1, 3, 5], [2, 4, 6]]
    assert found["matrix"].columns()["y"].numbers().tolist() == [3, 4]
    assert found["frame"].columns()["t"].texts() == ["p", "q"]
    assert [one.texts() for one in found["long_pairs"].members()[-2:]] == [["299"], ["300"]]
    assert found["first"] is found["second"] is found["first"].at("itself")
    assert found["second"].at("answer").texts() == ["42"]
    assert found["compiled"].kind == "closure"
    assert found["lazy"].at("never").kind == "promise"
    assert r_source(found["call"]) == (
        '(((!is.na(`a`)) & (`b` %in% c("x", "y\\""))) | ((-(`d` ^ 2.0)) < 0.001))'
    )


def test_a_file_cut_anywhere_is_refused():
    for size in range(7, len(VERSION_3), 53):
        with pytest.raises(InputError, match="ends too early"):
            unserialise(VERSION_3[:size])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a,b\n1,2\n", "not a file that R saved"),
        (b"RDA3\nA\n3\n", "ascii = FALSE"),
        (stream(14, 2**31 - 1), "ends too early"),
        (stream(14, -1, 2**20, 0), "ends too early"),
        (stream(*[19, 1] * 5000, 254), "200 levels"),
        (stream(255 + (7 << 8)), "damaged"),
        (stream(254, 254), "damaged"),
        (  # 1:1e15 takes a few bytes
            stream(238, 2, 1, 9, 14, end=b"compact_intseq")
            + struct.pack(">3i3di", 254, 14, 3, 1e15, 1, 1, 254),
            "512 MB",
        ),
    ],
    ids=range(8),
)
def test_bad_files_are_refused_at_once(data, message):
    with pytest.raises(InputError, match=message):
        unserialise(data)


def test_limits_hold_for_unpacked_bytes_and_for_objects(tmp_path, monkeypatch):
    monkeypatch.setattr(r_serialisation, "SIZE_LIMIT", 2**20)
    monkeypatch.setattr(r_serialisation, "OBJECT_LIMIT", 100)
    (tmp_path / "big").write_bytes(gzip.compress(stream(24, 2**21, end=bytes(2**21))))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_r_file(tmp_path / "big")
    with pytest.raises(InputError, match="100 objects"):
        unserialise(stream(19, 200, *[254] * 200))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([PLAIN, VERSION_3]), st.randoms(use_true_random=False))
def test_changed_bytes_give_an_object_or_an_input_error(original, random):
    data = bytearray(original)
    for _ in range(random.randint(1, 3)):
        data[random.randrange(len(data))] = random.choice([0, 1, 2, 4, 19, 21, 238, 244, 254, 255])
    with suppress(InputError):
        assert unserialise(bytes(data)).kind
