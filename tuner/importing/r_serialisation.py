"""Reading what R's `save` and `saveRDS` write, without R. Nothing is evaluated.

The format is described in the manual "R Internals", section "Serialization Formats". Each object
starts with 32 bits: its type in the lowest 8, then flags for a class, attributes and a tag.
Symbols, environments and pointers are written once, and later named by their number.
"""

import struct

import numpy as np

from paretune.errors import InputError
from paretune.spaces.values import Floats
from paretune.textfiles import MEGABYTE, StrPath, decode, read_bytes
from paretune.tuner.importing.r_objects import NULL, RObject

SIZE_LIMIT = 512 * MEGABYTE  # unpacked, and with sequences such as 1:n written out
OBJECT_LIMIT = 5_000_000
DEPTH_LIMIT = 200

_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1 = 1 << 9, 1 << 10, 1 << 14
_STRING, _BYTE_CODE, _ALTREP, _REFERENCE = 9, 21, 238, 255
_ARRAYS: dict[int, tuple[str, np.dtype[np.generic]]] = {
    10: ("logical", np.dtype(">i4")),
    13: ("integer", np.dtype(">i4")),
    14: ("double", np.dtype(">f8")),
    15: ("complex", np.dtype(">c16")),
    24: ("raw", np.dtype("u1")),
}
_LISTS = {19: "list", 20: "expression"}
_PAIRS = {2: "pairlist", 6: "language", 17: "..."}
_CODE = {3: "closure", 5: "promise"}
_WITHOUT_CONTENT = {241: "environment", 242: "environment", 250: "environment", 251: "symbol"}
_WITHOUT_CONTENT |= {252: "symbol", 253: "environment", 254: "NULL"}
_NAMED_ENVIRONMENTS = (247, 248, 249)  # a persistent object, a package and a namespace
# Inside byte code, a pair has one of these types. A shared pair is defined once and then named.
_CODE_PAIRS, _CODE_PAIRS_WITH_ATTRIBUTES, _SHARED_PAIR, _SHARED_AGAIN = (2, 6), (239, 240), 244, 243
_INTEGER = struct.Struct(">i")
_DAMAGED = "the file is damaged. Copy it again, or save it again in R."


def read_r_file(path: StrPath) -> RObject:
    """The object in an `.rds` file, or a pair list of the objects in an `.Rdata` file."""
    data = read_bytes(path, SIZE_LIMIT, unpack=True)
    try:
        return unserialise(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def unserialise(data: bytes) -> RObject:
    """The same for the bytes of a file that is not compressed."""
    start = 5 if data[:5] in (b"RDX2\n", b"RDX3\n") else 0
    if data[:3] in (b"RDA", b"RDB"):
        raise InputError("R did not save it in its usual format. Save it with ascii = FALSE.")
    if data[start : start + 2] != b"X\n":
        raise InputError("this is not a file that R saved. Check that it is the right file.")
    try:
        return _Unserialiser(data, start + 2).whole()
    except RecursionError:
        raise _past_limit(f"{DEPTH_LIMIT} levels of nesting") from None


def _past_limit(limit: str) -> InputError:
    return InputError(f"it is past the limit of {limit}. Check that it is the right file.")


class _Unserialiser:
    def __init__(self, data: bytes, position: int) -> None:
        self.data, self.position = data, position
        self.references: list[RObject] = []
        self.objects = 0
        self.size = len(data)

    def whole(self) -> RObject:
        version = self.integer()
        if version not in (2, 3):
            raise InputError(f"it is in version {version} of R's format. Save it with version = 3.")
        self.take(8)  # the versions of R that wrote it and that can read it
        if version == 3:
            self.take(self.integer())  # the name of the native encoding
        found = self.item(0)
        if self.position != len(self.data):
            raise InputError(_DAMAGED)
        return found

    def take(self, count: int) -> int:
        """Move past so many bytes, and return where they start."""
        start = self.position
        if count < 0:
            raise InputError(_DAMAGED)
        if start + count > len(self.data):
            raise InputError("the file ends too early. Check that it was copied completely.")
        self.position += count
        return start

    def integer(self) -> int:
        return int(_INTEGER.unpack_from(self.data, self.take(4))[0])

    def length(self) -> int:
        count = self.integer()
        if count == -1:  # a long vector
            count = (self.integer() << 32) + self.integer() % 2**32
        if count < 0:
            raise InputError(_DAMAGED)
        return count

    def count_objects(self, count: int, depth: int) -> None:
        self.objects += count
        if self.objects > OBJECT_LIMIT:
            raise _past_limit(f"{OBJECT_LIMIT:,} objects")
        if depth > DEPTH_LIMIT:
            raise _past_limit(f"{DEPTH_LIMIT} levels of nesting")

    def item(self, depth: int, flags: int | None = None) -> RObject:
        self.count_objects(1, depth)
        flags = self.integer() if flags is None else flags
        code, depth = flags & 255, depth + 1
        if code in _WITHOUT_CONTENT:
            return NULL if code == 254 else RObject(_WITHOUT_CONTENT[code])
        if code == _REFERENCE:
            number = flags >> 8 or self.integer()
            if not 1 <= number <= len(self.references):
                raise InputError(_DAMAGED)
            return self.references[number - 1]
        if code == 1:
            return self.remembered(RObject("symbol", [self.string()]))
        if code in _NAMED_ENVIRONMENTS:
            self.take(4)
            self.strings()
            return self.remembered(RObject("environment"))
        if code == 4:
            return self.environment(depth)
        if code in _PAIRS:
            return self.pairs(flags, depth)
        if code in _CODE:
            attributes = self.item(depth) if flags & _HAS_ATTRIBUTES else NULL
            for _ in range(3 if flags & _HAS_TAG else 2):  # environment, arguments and body
                self.item(depth)
            return _with_attributes(RObject(_CODE[code]), attributes)
        if code == _ALTREP:
            return self.compact(self.item(depth), self.item(depth), self.item(depth), depth)
        found = self.content(code, depth)
        return _with_attributes(found, self.item(depth)) if flags & _HAS_ATTRIBUTES else found

    def content(self, code: int, depth: int) -> RObject:
        """An object of a type whose attributes follow its content."""
        if code in _ARRAYS:
            (kind, dtype), count = _ARRAYS[code], self.length()
            start = self.take(count * dtype.itemsize)
            return RObject(kind, np.frombuffer(self.data, dtype, count, start))
        if code == 16:
            return RObject("character", self.strings())
        if code in _LISTS:
            return RObject(_LISTS[code], [self.item(depth) for _ in range(self.length())])
        if code in (7, 8):
            self.take(self.integer())
            return RObject("special" if code == 7 else "builtin")
        if code == _BYTE_CODE:
            self.take(4)  # the number of shared pairs
            self.skip_byte_code(depth)
            return RObject("bytecode")
        if code == 22:
            pointer = self.remembered(RObject("externalptr"))
            self.item(depth)
            self.item(depth)
            return pointer
        if code == 23:
            return self.remembered(RObject("weakref"))
        if code == 25:
            return RObject("S4")
        raise InputError(_DAMAGED)

    def remembered(self, found: RObject) -> RObject:
        self.references.append(found)
        return found

    def string(self) -> str | None:
        flags, count = self.integer(), self.integer()
        if flags & 255 != _STRING:
            raise InputError(_DAMAGED)
        if count == -1:
            return None
        letters = self.data[self.take(count) : self.position]
        return (None if flags & _LATIN1 else decode(letters)) or letters.decode("latin-1")

    def strings(self) -> list[str | None]:
        count = self.length()
        self.count_objects(min(count, len(self.data) // 8), 0)
        return [self.string() for _ in range(count)]

    def pairs(self, flags: int, depth: int) -> RObject:
        """A linked list. A loop reads it, so that its length does not count as depth."""
        names: list[str | None] = []
        found = RObject(_PAIRS[flags & 255], [], names)
        while flags & 255 in _PAIRS:
            attributes = self.item(depth) if flags & _HAS_ATTRIBUTES else NULL
            found.attributes = found.attributes if names else attributes.by_name()
            tag = self.item(depth) if flags & _HAS_TAG else NULL
            names.append(_symbol_name(tag))
            found.items.append(self.item(depth))
            flags = self.integer()
        if (last := self.item(depth, flags)) is not NULL:
            found.items.append(last)
            names.append(None)
        return found

    def environment(self, depth: int) -> RObject:
        found = self.remembered(RObject("environment"))
        self.take(4)  # whether it is locked
        self.item(depth)  # the enclosing environment
        frame, hash_table = self.item(depth), self.item(depth)
        variables: dict[str, RObject] = {}
        for chain in frame, *hash_table.members():
            self.count_objects(len(chain), depth)
            variables |= chain.by_name()
        found.names, found.items = list(variables), list(variables.values())
        found.attributes = self.item(depth).by_name()
        return found

    def skip_byte_code(self, depth: int) -> None:
        self.item(depth)  # the instructions
        for _ in range(self.integer()):  # the constants
            if (code := self.integer()) == _BYTE_CODE:
                self.skip_byte_code(depth + 1)
            else:
                self.skip_constant(code, depth + 1)

    def skip_constant(self, code: int, depth: int) -> None:
        while code in (*_CODE_PAIRS, *_CODE_PAIRS_WITH_ATTRIBUTES, _SHARED_PAIR):
            if code == _SHARED_PAIR:
                self.take(4)
                code = self.integer()
            if code in _CODE_PAIRS_WITH_ATTRIBUTES:
                self.item(depth)
            self.item(depth)  # the tag
            self.skip_constant(self.integer(), depth + 1)
            code = self.integer()
        if code == _SHARED_AGAIN:
            self.take(4)
        else:
            self.item(depth)

    def compact(self, about: RObject, state: RObject, attributes: RObject, depth: int) -> RObject:
        """A vector in one of R's alternative representations (ALTREP), written out."""
        name = _symbol_name(about.members()[0] if about.members() else NULL) or ""
        inner = state.members()[0] if state.members() else NULL
        if name in ("compact_intseq", "compact_realseq"):
            found = self.sequence("integer" if "int" in name else "double", state.numbers())
        elif name == "deferred_string":
            self.count_objects(len(inner), depth)
            whole = inner.kind == "integer"  # R writes 100000L in full, but 100000 as 1e+05
            texts = RObject(inner.kind, inner.items).texts()
            found = RObject("character", [t and f"{float(t):.0f}" if whole else t for t in texts])
        elif name.startswith("wrap_"):
            found = RObject(inner.kind, inner.items)
        else:
            found = RObject("ALTREP")  # only the package that defines the class can read it
        return _with_attributes(found, attributes)

    def sequence(self, kind: str, state: Floats) -> RObject:
        if len(state) != 3 or not (abs(state) < 2**53).all() or state[0] < 0:
            raise InputError(_DAMAGED)
        count, first, step = map(int, state)
        self.size += 8 * count
        if self.size > SIZE_LIMIT:
            raise _past_limit(f"{SIZE_LIMIT // MEGABYTE} MB when unpacked")
        return RObject(kind, first + step * np.arange(count, dtype=float))


def _symbol_name(symbol: RObject) -> str | None:
    return symbol.texts()[0] if symbol.kind == "symbol" and symbol.items else None


def _with_attributes(found: RObject, attributes: RObject) -> RObject:
    found.attributes = attributes.by_name()
    if found.attribute("names").kind == "character":
        found.names = found.attribute("names").items
    return found
