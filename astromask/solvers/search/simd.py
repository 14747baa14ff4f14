"""Arithmetic on vectors of `WIDTH` floats, for use in kernels.

The search packs the bands for many heights of the mask side by side, one in each element, and
places many sources at once. Numba does not vectorise such loops, so these few operations are
spelled out as LLVM vector instructions, which LLVM maps to whatever the processor has.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates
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


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any, element: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(first, ir.VectorType(element, WIDTH).as_pointer())


@intrinsic
def read(_: Any, array: Any, start: Any) -> Any:
    """Return `WIDTH` consecutive numbers of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, signature.args[0], args[0], args[1], ir.DoubleType())
        return builder.load(pointer, align=8, typ=_VECTOR)

    return _FLOATS(array, types.intp), build


@intrinsic
def write(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Put a vector into consecutive places of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, signature.args[0], args[0], args[1], ir.DoubleType())
        builder.store(args[2], pointer, align=8)

    return types.void(array, types.intp, _FLOATS), build


@intrinsic
def take(_: Any, array: Any, indices: Any, start: Any) -> Any:
    """Return ``array[indices[start : start + WIDTH]]``, for contiguous arrays."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), WIDTH)
        places = _pointer(context, builder, signature.args[1], args[1], args[2], whole.element)
        offsets = builder.mul(builder.load(places, align=8, typ=whole), whole([8] * WIDTH))
        first = context.make_array(signature.args[0])(context, builder, args[0]).data
        addresses = builder.add(_repeat(builder, builder.ptrtoint(first, whole.element)), offsets)
        pointers = builder.inttoptr(addresses, ir.VectorType(first.type, WIDTH))
        every = ir.VectorType(ir.IntType(1), WIDTH)([1] * WIDTH)
        given = [pointers, ir.IntType(32)(8), every, _VECTOR(None)]
        kind = ir.FunctionType(_VECTOR, [each.type for each in given])
        name = f"llvm.masked.gather.v{WIDTH}f64.v{WIDTH}p0f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)

    return _FLOATS(array, indices, types.intp), build


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _spread(builder: Any, value: Any) -> Any:
    """Return a vector as it is, and a number in every element."""
    return value if value.type == _VECTOR else _repeat(builder, value)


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


def _define(function: Callable[..., Any], instructions: Callable[..., Any], *forms: Any) -> None:
    """Let one of Python's operators take vectors, in some forms of its arguments."""

    class Template(templates.AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            form = tuple(types.float64 if isinstance(a, types.Number) else a for a in arguments)
            return _FLOATS(*form) if form in forms else None

    templates.infer_global(function)(Template)
    for form in forms:
        extending.lower_builtin(function, *form)(_elementwise(_FLOATS, form, instructions)[1])


_PAIRS = (_FLOATS, _FLOATS), (_FLOATS, types.float64), (types.float64, _FLOATS)
_define(operator.add, ir.IRBuilder.fadd, *_PAIRS)
_define(operator.sub, ir.IRBuilder.fsub, *_PAIRS)
_define(operator.mul, ir.IRBuilder.fmul, *_PAIRS)
_define(operator.truediv, ir.IRBuilder.fdiv, *_PAIRS)
_define(abs, partial(_llvm, "fabs"), (_FLOATS,))

#: A number in every element.
spread = _unary(lambda _, value: value)
#: 0, spacing, 2 spacing and so on.
ramp = _unary(lambda builder, spacing: builder.fmul(spacing, _VECTOR([*map(float, range(WIDTH))])))
absolute = _unary(partial(_llvm, "fabs"))
add, subtract = _binary(ir.IRBuilder.fadd), _binary(ir.IRBuilder.fsub)
maximum, minimum = _binary(partial(_llvm, "maxnum")), _binary(partial(_llvm, "minnum"))
ceil = _unary(partial(_llvm, "ceil"))
#: An integer with a bit set for each element where the first argument exceeds the second.
bits_above = _binary(_bits_above, types.int64)


@intrinsic
def if_above(_: Any, one: Any, other: Any, if_so: Any, if_not: Any) -> Any:
    """Return ``if_so`` in the elements where one > other, and ``if_not`` in the rest."""
    return _elementwise(_FLOATS, (one, other, if_so, if_not), _choose)
