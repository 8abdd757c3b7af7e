"""Sixteen numbers as one value, for compiled code only. LLVM maps it to whatever vector registers the processor has.

A sum over dimensions for many candidates should stay in registers. Numba vectorises only innermost loops, through
memory and behind tests for overlapping arrays, which takes several times as long on loops as short as ours.
"""

import operator
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from designs.spectra import Array

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LANES = type("Lanes", (types.Type,), {})(f"float64x{WIDTH}")
register_model(type(_LANES))(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def zeros(*shape: int) -> Array:
    """An array that starts on a cache line, so that no load straddles two."""
    room = np.zeros(prod(shape) + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + prod(shape)].reshape(shape)


def aligned(values: Array) -> Array:
    """A C-ordered copy that starts on a cache line."""
    copy = zeros(*values.shape)
    copy[...] = values
    return copy


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    indices = cgutils.unpack_tuple(builder, arguments[1])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, indices), _VECTOR.as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`WIDTH` values along the last axis of a C-ordered float64 array, from a tuple of indices on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, index), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.void(array, index, lanes), generate


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(operation: Any, instruction: str) -> None:
    """Let an arithmetic operator take lanes on one side or both. A product and a sum may be fused."""
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]
    infer_global(operation)(type("Arithmetic", (ConcreteTemplate,), {"cases": [_LANES(*pair) for pair in pairs]}))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments), flags=["contract"])

    for pair in pairs:
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, arguments: _spread(builder, arguments[0])


@_intrinsic
def square_root(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), arguments)

    return _LANES(lanes), generate


@_intrinsic
def at_least(_: Any, lanes: Any, floor: Any) -> Any:
    """The larger of each lane and a number; that number in place of NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        both = arguments[0], _spread(builder, arguments[1])
        return builder.select(builder.fcmp_ordered(">", *both), *both)

    return _LANES(lanes, types.float64), generate


@_intrinsic
def within(_: Any, lanes: Any, limit: Any) -> Any:
    """An integer with a bit set for each lane that is at most the limit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passes = builder.fcmp_ordered("<=", arguments[0], _spread(builder, arguments[1]))
        return builder.zext(builder.bitcast(passes, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(lanes, types.float64), generate


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, size = arguments[0], WIDTH
        while size := size // 2:
            places = ir.VectorType(ir.IntType(32), size)
            halves = (builder.shuffle_vector(values, values, places(list(range(n, n + size)))) for n in (0, size))
            values = builder.fadd(*halves)
        return builder.extract_element(values, ir.IntType(32)(0))

    return types.float64(lanes), generate


@_intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])
