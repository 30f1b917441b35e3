"""Operations across the rows and lanes of `simd` values, which then serve as small matrices."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from rtstpe.numerics.simd import (
    INDEX,
    LANES,
    ROW,
    SUMS_IN_REGISTERS,
    Emitter,
    RowsType,
    call,
    intrinsic,
    larger,
    lowered,
    places,
    shuffle,
    spread,
)

_BITS = (1, 2, 4, 8)
_ZERO = ir.Constant(ROW, None)


def _unzip(builder: Any, first: Any, second: Any, bit: int) -> tuple[Any, Any]:
    """One stage of a transpose: the even items of both rows, and the odd ones.

    Items are the lanes within each group of four, then whole groups: both are cheap on every CPU.
    """
    if bit < 4:
        even = [group + lane for group in range(0, LANES, 4) for lane in (0, 2, LANES, LANES + 2)]
    else:
        even = [group + lane for group in range(0, 2 * LANES, 8) for lane in range(4)]
    odd = [lane + (1 if bit < 4 else 4) for lane in even]
    return shuffle(builder, first, second, even), shuffle(builder, first, second, odd)


def _padded(rows: list[Any]) -> list[Any]:
    return rows + [_ZERO] * (LANES - len(rows))


@intrinsic
def transpose(_: Any, rows: Any) -> Any:
    """Of a square matrix. Lanes beyond it become zero."""

    def emit(builder: Any, given: list[Any]) -> list[Any]:
        rows = _padded(given)
        for bit in _BITS:
            for row in range(LANES):
                if not row & bit:
                    rows[row], rows[row + bit] = _unzip(builder, rows[row], rows[row + bit], bit)
        return rows[: len(given)]

    return lowered(rows, (rows,), emit)


def _row_sums(builder: Any, given: list[Any]) -> list[Any]:
    rows = _padded(given)
    for bit in _BITS:
        rows = [
            _ZERO if first is _ZERO else builder.fadd(*_unzip(builder, first, second, bit))
            for first, second in zip(rows[::2], rows[1::2], strict=True)
        ]
    return rows


@intrinsic
def row_sums(_: Any, rows: Any) -> Any:
    """One row, whose lane i is the sum of row i."""
    return lowered(RowsType(1), (rows,), _row_sums)


def _dots(builder: Any, pairs: list[tuple[Any, Any]], chunks: Any, size: int) -> list[Any]:
    """The product of each pair of rows in memory, summed over chunks that lie ``size`` apart."""
    sums: list[Any] = []
    for start in range(0, len(pairs), SUMS_IN_REGISTERS):
        tile = pairs[start : start + SUMS_IN_REGISTERS]
        slots = [cgutils.alloca_once_value(builder, _ZERO) for _ in tile]
        with cgutils.for_range(builder, chunks) as loop:
            offset = builder.mul(loop.index, chunks.type(size))
            for pair, slot in zip(tile, slots, strict=True):
                factors = (builder.load(builder.gep(row, [offset]), align=4) for row in pair)
                builder.store(call(builder, "fmuladd", *factors, builder.load(slot)), slot)
        sums += map(builder.load, slots)
    return sums


@intrinsic
def dot_products(
    _: Any, left: Any, first: Any, count: Any, right: Any, size: Any, chunks: Any
) -> Any:
    """``count`` rows. Lane j of row i is series ``first + i`` of left, dot series j of right.

    Both hold ``size`` series, in ``chunks`` of one row for each.
    """
    height, width = count.literal_value, size.literal_value

    def emit(builder: Any, left: Any, first: Any, _: Any, right: Any, __: Any, chunks: Any) -> Any:
        one = first.type(1)
        others = places(builder, right, first.type(0), one, width)
        pairs = [
            (own, other) for own in places(builder, left, first, one, height) for other in others
        ]
        sums = _dots(builder, pairs, chunks, width)
        return [_row_sums(builder, sums[at : at + width])[0] for at in range(0, len(sums), width)]

    return lowered(RowsType(height), (left, first, count, right, size, chunks), emit)


@intrinsic
def sums_of_squares(_: Any, memory: Any, size: Any, chunks: Any) -> Any:
    """One row, with a lane for each series. They are stored as for `dot_products`."""

    def emit(builder: Any, memory: Any, _: Any, chunks: Any) -> list[Any]:
        rows = places(builder, memory, chunks.type(0), chunks.type(1), size.literal_value)
        return _row_sums(builder, _dots(builder, [(row, row) for row in rows], chunks, len(rows)))

    return lowered(RowsType(1), (memory, size, chunks), emit)


def _fold_rows(builder: Any, rows: list[Any], combine: Emitter) -> Any:
    if len(rows) == 1:
        return rows[0]
    halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    return combine(builder, *(_fold_rows(builder, half, combine) for half in halves))


def _add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second)


@intrinsic
def column_sums(_: Any, rows: Any) -> Any:
    return lowered(RowsType(1), (rows,), lambda builder, rows: [_fold_rows(builder, rows, _add)])


def _reduction(combine: Emitter) -> Emitter:
    def emit(builder: Any, rows: list[Any]) -> Any:
        row = _fold_rows(builder, rows, combine)
        for bit in _BITS:
            partners = shuffle(builder, row, row, [lane ^ bit for lane in range(LANES)])
            row = combine(builder, row, partners)
        return builder.extract_element(row, INDEX(0))

    return intrinsic(lambda _, rows: lowered(types.float32, (rows,), emit))


total = _reduction(_add)
largest = _reduction(larger)


@intrinsic
def as_column(_: Any, row: Any, count: Any) -> Any:
    """``count`` rows, of which row i repeats lane i of the given one."""
    lanes = range(count.literal_value)

    def emit(builder: Any, rows: list[Any], _: Any) -> list[Any]:
        return [shuffle(builder, rows[0], rows[0], [lane] * LANES) for lane in lanes]

    return lowered(RowsType(len(lanes)), (row, count), emit)


def _element(builder: Any, memory: Any, row: Any, offset: Any) -> Any:
    start = builder.gep(memory, [builder.mul(row, row.type(LANES))])
    return spread(builder, builder.load(builder.gep(start, [offset])))


@intrinsic
def load_column(_: Any, memory: Any, first: Any, column: Any, count: Any) -> Any:
    """``count`` rows, of which row i repeats ``memory[first + i, column]``."""
    rows = range(count.literal_value)

    def emit(builder: Any, memory: Any, first: Any, column: Any, _: Any) -> list[Any]:
        start = builder.gep(memory, [column])
        return [_element(builder, start, first, INDEX(row * LANES)) for row in rows]

    return lowered(RowsType(len(rows)), (memory, first, column, count), emit)


@intrinsic
def product(_: Any, memory: Any, first: Any, count: Any, rows: Any) -> Any:
    """``count`` rows of a matrix in memory, from row ``first`` on, times ``rows``."""
    height = count.literal_value

    def emit(builder: Any, memory: Any, first: Any, _: Any, rows: list[Any]) -> list[Any]:
        sums: list[Any] = [None] * height
        for column, factor in enumerate(rows):
            for row, so_far in enumerate(sums):
                weight = _element(builder, memory, first, INDEX(row * LANES + column))
                if so_far is None:
                    sums[row] = builder.fmul(weight, factor)
                else:
                    sums[row] = call(builder, "fmuladd", weight, factor, so_far)
        return sums

    return lowered(RowsType(height), (memory, first, count, rows), emit)


@intrinsic
def identity(_: Any, count: Any) -> Any:
    rows = [
        ir.Constant(ROW, [float(lane == row) for lane in range(LANES)])
        for row in range(count.literal_value)
    ]
    return lowered(RowsType(len(rows)), (count,), lambda *_: rows)


@intrinsic
def keep_lanes(_: Any, row: Any, bits: Any) -> Any:
    """Zero the lanes whose bit is clear, lane 0 being the lowest bit."""

    def emit(builder: Any, rows: list[Any], bits: Any) -> list[Any]:
        flags = builder.trunc(bits, ir.IntType(LANES))
        kept = builder.bitcast(flags, ir.VectorType(ir.IntType(1), LANES))
        return [builder.select(kept, row, _ZERO) for row in rows]

    return lowered(row, (row, bits), emit)
