import numpy as np
import pytest

from paretune.algorithms import vectors as v
from paretune.algorithms.compiling import kernel
from paretune.algorithms.structs import Lanes, Struct, aligned_zeros


class Operands(Struct):
    pass


@kernel
def exercise(bench):
    out, lanes = bench.out, v.lanes_of(bench.out)
    x, y = v.load(bench.data, 1), v.load(bench.data, lanes + 3)
    v.store(out, 0, x + y)
    v.store(out, lanes, v.maximum(x, y))
    v.store(out, 2 * lanes, v.minimum(x, y))
    v.store(out, 3 * lanes, v.where((x < y) | (x == y), x, v.splat(out, 7)))
    v.store(out, 4 * lanes, v.shift_up(x, y))
    v.store(out, 5 * lanes, v.shift_down(x, y))
    v.store(out, 6 * lanes, v.where(v.lanes_with(out, 2), x, y))
    v.store(out, 7 * lanes, v.broadcast(bench.table, 3))
    v.transpose(out[8 * lanes :], lanes, bench.data, lanes + 1, bench.rows)
    v.store(bench.wide, 0, x)
    return v.mask_bits(x < y), v.lowest_bit(v.mask_bits(v.lanes_with(out, 2)))


@pytest.mark.parametrize(("dtype", "lanes"), [("u2", 32), ("u2", 16), ("u4", 16), ("u8", 4)])
def test_every_operation_agrees_with_numpy(dtype, lanes):
    rng = np.random.default_rng(lanes)
    data = rng.integers(0, np.iinfo(dtype).max, (lanes, lanes + 1), dtype, endpoint=True)
    flat, rows = data.ravel(), rng.permutation(lanes).astype(np.int32)
    flat[lanes + 4] = flat[2]
    bench = Operands(
        data=Lanes(data, lanes),
        table=Lanes(np.repeat(flat, 2 if dtype == "u2" else 1), lanes),
        rows=rows,
        out=Lanes(aligned_zeros((8 + lanes) * lanes, dtype), lanes),
        wide=Lanes(aligned_zeros(lanes, "u8"), lanes),
    )
    bits, lowest = exercise(bench)
    x, y = flat[1:][:lanes], flat[lanes + 3 :][:lanes]
    expected = [
        x + y,
        np.maximum(x, y),
        np.minimum(x, y),
        np.where(x <= y, x, 7),
        np.concatenate([y[-1:], x[:-1]]),
        np.concatenate([x[1:], y[:1]]),
        np.where(np.arange(lanes) & 2, x, y),
        np.full(lanes, flat[3]),
        *data[rows, :lanes].T,
    ]
    assert bench.out.reshape(-1, lanes).tolist() == [row.tolist() for row in expected]
    assert bench.wide.tolist() == x.tolist()
    assert (bits, lowest) == (sum(1 << i for i in range(lanes) if x[i] < y[i]), 2)
