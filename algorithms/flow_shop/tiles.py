"""Appending a few jobs to a partial schedule in every lane, in one sweep over the machines.

Each lane is another neighbour of an order, and all lanes go through the order together. The
completion times of the jobs of a tile stay in registers, so memory is touched once a sweep.
Lane i stands for position `first + i`, and a `LaneRule` says which job it takes in each row.

A tile is called as `tile(shop, order, row, source, target, first, job)`. It reads the line
`source` of the shop's partial schedules and writes the line `target`.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from paretune.algorithms.compiling import CallSite, primitive
from paretune.algorithms.pointers import Pointer
from paretune.algorithms.structs import StructType, read_field
from paretune.algorithms.vectors import (
    Vector,
    emit_binary,
    emit_broadcast,
    emit_load,
    emit_splat,
    emit_store,
    emit_widen,
    llvm_vector,
)

ROWS = 4
LONG_ROWS = 8

_INT64 = ir.IntType(64)
_Fetch = Callable[[Any], Any]  # from an entry's number to its value in every lane


class LaneRule(Enum):
    PLAIN = auto()  # the row's job
    SKIP = auto()  # the same, but nothing at the lane's position
    REPLACE = auto()  # the same, but `job` at the lane's position
    INSERT = auto()  # `job` at the lane's position, and later ones a row late
    SWAP = auto()  # the jobs at the lane's position and the next change places
    OWN = auto()  # the lane's job in `shop.columns`, without using up a row


def _hidden(builder: Any, value: Any) -> Any:
    """The same integer or address, through empty assembly code so that LLVM cannot rewrite it."""
    kind = ir.FunctionType(value.type, [value.type])
    value = builder.asm(kind, "", "=r,0", [value], side_effect=False)
    value.attributes.add("readnone")
    value.attributes.add("nounwind")
    return value


def _inverted(builder: Any, mask: Any) -> Any:
    """The negated mask, hidden from LLVM. LLVM would undo the negation and add a blend."""
    bits = ir.IntType(mask.type.count)
    value = builder.zext(builder.not_(builder.bitcast(mask, bits)), ir.IntType(32))
    return builder.bitcast(builder.trunc(_hidden(builder, value), bits), mask.type)


def _has_mask_registers(cells: Any) -> bool:
    return bool(cells.count * cells.element.width == 512)


def _emit_loop_mask(builder: Any, mask: Any, cells: Any) -> Any:
    """A mask for use inside a loop, where LLVM would otherwise repeat its comparison.

    Without mask registers it is a vector of cells with all bits or none set, hidden from LLVM.
    """
    if _has_mask_registers(cells):
        return mask
    slot = cgutils.alloca_once(builder, cells)
    builder.store(builder.sext(mask, cells), slot)
    address = _hidden(builder, builder.ptrtoint(slot, _INT64))
    return builder.load(builder.inttoptr(address, slot.type), typ=cells)


def _emit_select(builder: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of a loop mask, and `no` in the others."""
    if _has_mask_registers(yes.type):
        return builder.select(mask, yes, no)
    octets = ir.VectorType(ir.IntType(8), yes.type.count * yes.type.element.width // 8)
    signs, *values = (builder.bitcast(vector, octets) for vector in (mask, yes, no))
    chosen = builder.icmp_signed("<", signs, ir.Constant(octets, None))
    return builder.bitcast(builder.select(chosen, *values), yes.type)


def _emit_unless(builder: Any, mask: Any, value: Any) -> Any:
    """Zero in the lanes of a loop mask, and the value in the others."""
    if _has_mask_registers(value.type):
        return builder.select(mask, ir.Constant(value.type, None), value)
    return builder.and_(builder.not_(mask), value)


def _emit_completion(builder: Any, free: Any, arrival: Any, time: Any, skip: Any = None) -> Any:
    """See `completion`."""
    start = emit_binary(builder, "umax", free, arrival)
    if skip is None:
        return builder.add(start, time)
    if _has_mask_registers(time.type):  # the mask is part of the addition
        return builder.select(_inverted(builder, skip), builder.add(start, time), free)
    return builder.add(start, _emit_unless(builder, skip, time))


@primitive(Vector, Vector, Vector, Vector, returns=lambda free, *others: free)
def completion(site: CallSite, free: Any, arrival: Any, time: Any, skip: Any) -> Any:
    """`completion(free, arrival, time, skip)`: max(free, arrival) + time; `free` where skipped."""
    return _emit_completion(site.builder, free, arrival, time, skip)


def _loop_mask_type(cells: Vector, other: Vector) -> Vector:
    return Vector(1, cells.lanes) if _has_mask_registers(llvm_vector(cells)) else cells


@primitive(Vector, Vector, returns=_loop_mask_type)
def where_equal(site: CallSite, left: Any, right: Any) -> Any:
    """`where_equal(left, right)`: the lanes in which they agree, as a `skip` for `completion`."""
    return _emit_loop_mask(site.builder, site.builder.icmp_unsigned("==", left, right), left.type)


class _TileRow(NamedTuple):
    fetch: _Fetch
    skip: Any = None  # the mask of the lanes that take no job


class _Tile:
    """Writes the instructions of one tile. Its methods count rows from the row `top`."""

    def __init__(
        self, site: CallSite, shop: Any, order: Any, top: Any, first: Any, job: Any
    ) -> None:
        self.builder, struct = site.builder, site.arguments[0]
        self.context, self.struct, self.shop = site.context, struct, shop
        self.cells = llvm_vector(struct.fields["completions"])
        self.sums = llvm_vector(struct.fields["sums"])
        self.zero = ir.Constant(self.cells, None)
        self.order, self.top, self.first, self.job = order, top, first, job
        self._masks: dict[tuple[str, int], Any] = {}

    def field(self, name: str) -> Any:
        return read_field(self.context, self.builder, self.struct, self.shop, name)

    def entries_of(self, job: Any) -> _Fetch:
        builder, copies = self.builder, 2 if self.cells.element.width == 16 else 1
        start = builder.mul(job, builder.mul(self.field("entries"), _INT64(copies)))
        row = _hidden(builder, builder.gep(self.field("table"), [start]))
        return lambda entry: emit_broadcast(builder, row, entry, self.cells)

    def entries_at(self, row: int) -> _Fetch:
        builder, at = self.builder, self.builder.add(self.top, _INT64(row))
        if row < 0:
            at = builder.select(builder.icmp_signed("<", at, _INT64(0)), _INT64(0), at)
        return self.entries_of(builder.sext(builder.load(builder.gep(self.order, [at])), _INT64))

    def own_entries(self) -> _Fetch:
        builder, stride = self.builder, self.field("stride")
        columns = builder.gep(self.field("columns"), [self.first])
        return lambda entry: emit_load(builder, columns, builder.mul(entry, stride), self.cells)

    def mask(self, comparison: str, row: int) -> Any:
        """The loop mask of the lanes for which `position <comparison> row` holds."""
        if (comparison, row) not in self._masks:
            builder, cells = self.builder, self.cells
            numbers = ir.Constant(cells, list(range(cells.count)))
            positions = builder.add(numbers, emit_splat(builder, self.first, cells))
            rows = builder.add(emit_splat(builder, self.top, cells), ir.Constant(cells, row))
            holds = builder.icmp_unsigned(comparison, positions, rows)
            self._masks[comparison, row] = _emit_loop_mask(builder, holds, cells)
        return self._masks[comparison, row]

    def choose(self, comparison: str, row: int, yes: _Fetch, no: _Fetch) -> _Fetch:
        mask = self.mask(comparison, row)
        return lambda entry: _emit_select(self.builder, mask, yes(entry), no(entry))

    def row(self, rule: LaneRule, row: int) -> _TileRow:
        if rule is LaneRule.OWN:
            return _TileRow(self.own_entries())
        here, before, after = self.entries_at(row), row - 1, row + 1
        match rule:
            case LaneRule.SKIP:
                return _TileRow(here, self.mask("==", row))
            case LaneRule.REPLACE:
                return _TileRow(self.choose("==", row, self.entries_of(self.job), here))
            case LaneRule.INSERT:
                not_late = self.choose("<", after, self.entries_of(self.job), here)
                return _TileRow(self.choose("<", row, self.entries_at(before), not_late))
            case LaneRule.SWAP:
                not_first = self.choose("==", before, self.entries_at(before), here)
                return _TileRow(self.choose("==", row, self.entries_at(after), not_first))
        return _TileRow(here)

    def line(self, name: str, size: Any, line: Any) -> Any:
        start = self.builder.mul(self.builder.mul(line, size), _INT64(self.cells.count))
        return self.builder.gep(self.field(name), [start])

    def sweep(self, rows: list[_TileRow], source: Any, target: Any) -> list[Any]:
        """Schedule the jobs, and return when each leaves the last machine."""
        builder, machines = self.builder, self.field("machines")
        builder.assume(builder.icmp_signed(">", machines, _INT64(0)))
        source, target = (self.line("completions", machines, line) for line in (source, target))
        latest = [cgutils.alloca_once_value(builder, self.zero) for _ in rows]
        with cgutils.for_range(builder, machines) as loop:
            offset = builder.mul(loop.index, _INT64(self.cells.count))
            times = [row.fetch(loop.index) for row in rows]
            free = emit_load(builder, source, offset, self.cells)
            for row, slot, time in zip(rows, latest, times, strict=True):
                free = _emit_completion(builder, free, builder.load(slot), time, row.skip)
                builder.store(free, slot)
            emit_store(builder, target, offset, free)
        return [builder.load(slot) for slot in latest]

    def add_costs(self, rows: list[_TileRow], ends: list[Any], source: Any, target: Any) -> None:
        builder, objectives = self.builder, self.field("objectives")
        machines, makespan = self.field("machines"), self.field("makespan")
        source, target = (self.line("sums", objectives, line) for line in (source, target))
        with (
            cgutils.for_range(builder, objectives) as loop,
            builder.if_then(builder.icmp_signed("!=", loop.index, makespan)),
        ):
            offset = builder.mul(loop.index, _INT64(self.cells.count))
            due = builder.add(machines, builder.add(loop.index, loop.index))
            total = emit_load(builder, source, offset, self.sums)
            for (fetch, skip), end in zip(rows, ends, strict=True):
                late = emit_binary(builder, "usub.sat", end, fetch(due))
                late = late if skip is None else _emit_unless(builder, skip, late)
                factors = late, fetch(builder.add(due, _INT64(1)))
                cost = builder.mul(*(emit_widen(builder, x, self.sums) for x in factors))
                total = builder.add(total, cost)
            emit_store(builder, target, offset, total)


def _tile(*rules: LaneRule) -> Callable[..., Any]:
    @primitive(StructType, Pointer, *[types.Integer] * 5)
    def emit(site: CallSite, shop: Any, order: Any, top: Any, *others: Any) -> None:
        source, target, first, job = others
        tile, rows, row = _Tile(site, shop, order, top, first, job), [], 0
        for rule in rules:
            rows.append(tile.row(rule, row))
            row += rule is not LaneRule.OWN
        tile.add_costs(rows, tile.sweep(rows, source, target), source, target)

    return emit


plain_row, skip_row, own_row = _tile(LaneRule.PLAIN), _tile(LaneRule.SKIP), _tile(LaneRule.OWN)
long_rows = _tile(*[LaneRule.PLAIN] * LONG_ROWS)
plain_rows = _tile(*[LaneRule.PLAIN] * ROWS)
skip_rows = _tile(*[LaneRule.SKIP] * ROWS)
replace_rows = _tile(*[LaneRule.REPLACE] * ROWS)
insert_rows = _tile(*[LaneRule.INSERT] * ROWS)
swap_rows = _tile(*[LaneRule.SWAP] * ROWS)
own_and_skip_rows = _tile(LaneRule.OWN, *[LaneRule.SKIP] * (ROWS - 1))
own_and_replace_rows = _tile(LaneRule.OWN, *[LaneRule.REPLACE] * (ROWS - 1))
