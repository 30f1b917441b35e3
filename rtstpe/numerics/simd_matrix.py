"""Operations across the rows and lanes of `simd` values, which then serve as small matrices."""

from typing import Any

from llvmlite import ir
from numba import types

from rtstpe.numerics.simd import (
    INDEX,
    LANES,
    ROW,
    Emitter,
    RowsType,
    call,
    intrinsic,
    larger,
    lowered,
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


@intrinsic
def row_sums(_: Any, rows: Any) -> Any:
    """One row, whose lane i is the sum of row i."""

    def emit(builder: Any, given: list[Any]) -> list[Any]:
        rows = _padded(given)
        for bit in _BITS:
            rows = [
                _ZERO if first is _ZERO else builder.fadd(*_unzip(builder, first, second, bit))
                for first, second in zip(rows[::2], rows[1::2], strict=True)
            ]
        return rows

    return lowered(RowsType(1), (rows,), emit)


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
def product(_: Any, memory: Any, first: Any, rows: Any) -> Any:
    """The square matrix that starts at row ``first`` of memory, times ``rows``."""

    def emit(builder: Any, memory: Any, first: Any, rows: list[Any]) -> list[Any]:
        sums: list[Any] = [None] * len(rows)
        for column, factor in enumerate(rows):
            for row, so_far in enumerate(sums):
                weight = _element(builder, memory, first, INDEX(row * LANES + column))
                if so_far is None:
                    sums[row] = builder.fmul(weight, factor)
                else:
                    sums[row] = call(builder, "fmuladd", weight, factor, so_far)
        return sums

    return lowered(rows, (memory, first, rows), emit)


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
