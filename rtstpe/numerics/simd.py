"""Explicit vectors for numba kernels.

A value is a few rows of 16 float32 lanes, held in registers. Operators work lane by lane, and
repeat a scalar or a single row as NumPy would. All of it is plain LLVM vector IR, so a row becomes
one AVX-512 register, two AVX2 ones, or four SSE or NEON ones.

Memory is any C-ordered float32 array, seen as a sequence of rows. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

LANES = 16
#: How many rows a loop may sum in registers, with room left for their factors. It changes no
#: result, but sums that spill to memory take three times as long.
SUMS_IN_REGISTERS = 20 if binding.get_host_cpu_features().get("avx512f") else 5

#: What kernels call a value of some rows.
Rows = Any
#: Emits IR: takes the builder, then each argument (rows as a list), and gives rows or a scalar.
Emitter = Callable[..., Any]

INDEX = ir.IntType(32)
ROW = ir.VectorType(ir.FloatType(), LANES)

if TYPE_CHECKING:
    _Type = object
else:
    _Type = types.Type


class RowsType(_Type):
    def __init__(self, count: int) -> None:
        self.count = count
        types.Type.__init__(self, f"Rows{count}x{LANES}")


extending.register_model(RowsType)(
    lambda manager, kind: extending.models.PrimitiveModel(
        manager, kind, ir.ArrayType(ROW, kind.count)
    )
)


def lowered(result: Any, kinds: tuple[Any, ...], emit: Emitter) -> tuple[Any, Emitter]:
    """An intrinsic's signature and code, with rows unpacked and arrays as pointers to floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def unpack(kind: Any, value: Any) -> Any:
            if isinstance(kind, RowsType):
                return [builder.extract_value(value, row) for row in range(kind.count)]
            if isinstance(kind, types.Array):
                if (kind.dtype, kind.layout) != (types.float32, "C"):
                    raise TypeError(f"Rows need a C-ordered float32 array, not {kind}.")
                return context.make_array(kind)(context, builder, value).data
            plain = types.float32 if isinstance(kind, types.Float) else types.intp
            return context.cast(builder, value, kind, plain)

        made = emit(builder, *map(unpack, signature.args, values))
        if result is types.none:
            return context.get_dummy_value()
        return cgutils.pack_array(builder, made) if isinstance(result, RowsType) else made

    return result(*kinds), generate


def intrinsic(typer: Emitter) -> Emitter:
    """Compile-time counts reach the typer as literals."""
    compiled: Emitter = extending.intrinsic(prefer_literal=True)(typer)
    return compiled


def shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INDEX, LANES), lanes))


def spread(builder: Any, scalar: Any) -> Any:
    row = builder.insert_element(ir.Constant(ROW, None), scalar, INDEX(0))
    return shuffle(builder, row, row, [0] * LANES)


def call(builder: Any, name: str, *rows: Any) -> Any:
    kind = ir.FunctionType(ROW, [ROW] * len(rows))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, rows)


def larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _smaller(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _lanewise(emit: Emitter, *kinds: Any) -> tuple[Any, Emitter]:
    count = max(kind.count for kind in kinds if isinstance(kind, RowsType))

    def each_row(builder: Any, *values: Any) -> list[Any]:
        rows = [v if isinstance(v, list) else [spread(builder, v)] for v in values]
        full = [value * count if len(value) == 1 else value for value in rows]
        return [emit(builder, *operands) for operands in zip(*full, strict=True)]

    return lowered(RowsType(count), kinds, each_row)


def _binary(emit: Emitter) -> Emitter:
    return intrinsic(lambda _, first, second: _lanewise(emit, first, second))


def _define(operation: Emitter, instruction: str) -> None:
    def emit(builder: Any, first: Any, second: Any) -> Any:
        return getattr(builder, instruction)(first, second)

    def result(first: Any, second: Any) -> Any:
        has_rows = isinstance(first, RowsType) or isinstance(second, RowsType)
        return _lanewise(emit, first, second)[0] if has_rows else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lanewise(emit, *signature.args)[1](context, builder, signature, values)

    extending.type_callable(operation)(lambda _: result)
    for pair in ((RowsType, RowsType), (RowsType, types.Float), (types.Float, RowsType)):
        extending.lower_builtin(operation, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

#: Like `minimum`, it gives its second argument where the first is NaN.
maximum = _binary(larger)
minimum = _binary(_smaller)


@intrinsic
def absolute(_: Any, rows: Any) -> Any:
    return _lanewise(lambda builder, row: call(builder, "fabs", row), rows)


@intrinsic
def fma(_: Any, first: Any, second: Any, addend: Any) -> Any:
    """first * second + addend, in one instruction where the CPU has it."""
    return _lanewise(lambda builder, *rows: call(builder, "fmuladd", *rows), first, second, addend)


@intrinsic
def where_positive(_: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(builder: Any, test: Any, *options: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, ir.Constant(ROW, None)), *options)

    return _lanewise(emit, test, chosen, otherwise)


@intrinsic
def zeros(_: Any, count: Any) -> Any:
    rows = [ir.Constant(ROW, None)] * count.literal_value
    return lowered(RowsType(len(rows)), (count,), lambda *_: rows)


def places(builder: Any, memory: Any, first: Any, step: Any, count: int) -> list[Any]:
    start = builder.gep(builder.bitcast(memory, ROW.as_pointer()), [first])
    return [builder.gep(start, [builder.mul(step, step.type(row))]) for row in range(count)]


def _loader(count: Any, *kinds: Any) -> tuple[Any, Emitter]:
    def emit(builder: Any, memory: Any, first: Any, *rest: Any) -> list[Any]:
        step = rest[0] if len(rest) > 1 else first.type(1)
        rows = places(builder, memory, first, step, count.literal_value)
        return [builder.load(place, align=4) for place in rows]

    return lowered(RowsType(count.literal_value), (*kinds, count), emit)


@intrinsic
def load(_: Any, memory: Any, first: Any, count: Any) -> Any:
    return _loader(count, memory, first)


@intrinsic
def load_spaced(_: Any, memory: Any, first: Any, step: Any, count: Any) -> Any:
    """``count`` rows, ``step`` apart."""
    return _loader(count, memory, first, step)


def _store(builder: Any, memory: Any, first: Any, rows: Any, step: Any = None) -> None:
    targets = places(builder, memory, first, step or first.type(1), len(rows))
    for row, place in zip(rows, targets, strict=True):
        builder.store(row, place, align=4)


@intrinsic
def store(_: Any, memory: Any, first: Any, rows: Any) -> Any:
    return lowered(types.none, (memory, first, rows), _store)


@intrinsic
def store_spaced(_: Any, memory: Any, first: Any, rows: Any, step: Any) -> Any:
    return lowered(types.none, (memory, first, rows, step), _store)
