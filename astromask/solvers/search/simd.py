"""Arithmetic on vectors of `WIDTH` floats, for use in kernels.

The search packs the bands for many heights of the mask side by side, one in each element. Numba
does not vectorise loops this short, so these few operations are spelled out as LLVM vector
instructions, which LLVM maps to whatever the processor has.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

WIDTH = 16

#: A vector of `WIDTH` floats, which exists only inside a kernel.
Floats = Any

# Callers leave out the first argument of an intrinsic, which type checkers cannot follow.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _FloatsType(types.Type):
    pass


_FLOATS = _FloatsType("Floats")


@register_model(_FloatsType)
class _FloatsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def grid(rows: int, columns: int) -> np.ndarray:
    """Allocate a 2-d array of vectors, aligned with the processor's cache lines."""
    size = rows * columns * WIDTH
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(rows, columns, WIDTH)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = [args[1], args[2], context.get_constant(types.intp, 0)]
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return the vector at one place of a `grid`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8, typ=_VECTOR)

    return _FLOATS(array, types.intp, types.intp), build


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Put a vector at one place of a `grid`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, types.intp, _FLOATS), build


def _spread(builder: Any, value: Any) -> Any:
    """Return a vector as it is, and a number in every element."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _elementwise(result: Any, arguments: tuple[Any, ...], instructions: Callable[..., Any]) -> Any:
    """Type and build an operation whose arguments are vectors or numbers."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return instructions(builder, *(_spread(builder, arg) for arg in args))

    return result(*(_FLOATS if each == _FLOATS else types.float64 for each in arguments)), build


def _choose(builder: Any, one: Any, other: Any, if_so: Any, if_not: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), if_so, if_not)


def _llvm(name: str, builder: Any, *args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, args, fastmath=("nnan", "nsz"))


def _bits_above(builder: Any, one: Any, other: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", one, other), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _unary(instructions: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(lambda _, value: _elementwise(_FLOATS, (value,), instructions))


def _binary(instructions: Callable[..., Any], result: Any = _FLOATS) -> Callable[..., Any]:
    return intrinsic(lambda _, one, other: _elementwise(result, (one, other), instructions))


#: A number in every element.
spread = _unary(lambda _, value: value)
#: 0, spacing, 2 spacing and so on.
ramp = _unary(lambda builder, spacing: builder.fmul(spacing, _VECTOR([*map(float, range(WIDTH))])))
absolute = _unary(partial(_llvm, "fabs"))
add, subtract = _binary(ir.IRBuilder.fadd), _binary(ir.IRBuilder.fsub)
maximum = _binary(partial(_llvm, "maxnum"))
#: An integer with a bit set for each element where the first argument exceeds the second.
bits_above = _binary(_bits_above, types.int64)


@intrinsic
def if_above(_: Any, one: Any, other: Any, if_so: Any, if_not: Any) -> Any:
    """Return ``if_so`` in the elements where one > other, and ``if_not`` in the rest."""
    return _elementwise(_FLOATS, (one, other, if_so, if_not), _choose)
