"""Vector arithmetic for kernels: `WIDTH` floats, or `N_SHORTS` shorts (16-bit integers).

The search bounds many parts of a node side by side, one in each lane of a vector, and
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

WIDTH, N_SHORTS = 16, 64

#: Shorts run from 0 to this, and their sums and differences stop at those ends.
MOST_SHORT = 2**16 - 1

#: A vector of `WIDTH` floats, which exists only inside a kernel.
Floats = Any
#: A vector of floats or of shorts.
Vector = Any

# Callers leave out the first argument of an intrinsic, which type checkers cannot follow.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _VectorType(types.Type):
    def __init__(self, element: Any, length: int) -> None:
        super().__init__(f"{length} x {element}")
        self.element, self.length = element, length


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.length))


_FLOATS, _SHORTS = _VectorType(types.float64, WIDTH), _VectorType(types.uint16, N_SHORTS)
_KIND_OF = {kind.element: kind for kind in (_FLOATS, _SHORTS)}
_LLVM_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)


def grid(n_outer: int, n_inner: int, element: type = np.float64) -> np.ndarray:
    """Allocate a 2-d array of vectors, aligned with the processor's cache lines."""
    length = WIDTH if element is np.float64 else N_SHORTS
    size = n_outer * n_inner * length * np.dtype(element).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(element).reshape(n_outer, n_inner, length)


@intrinsic
def length(_: Any, array: Any) -> Any:
    """Return the length of a `grid`'s vectors, as a constant that the compiler can use."""
    return types.int64(array), lambda *_: ir.IntType(64)(_KIND_OF[array.dtype].length)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    vector = context.get_value_type(_KIND_OF[signature.args[0].dtype])
    place = builder.add(builder.mul(args[1], builder.extract_value(array.shape, 1)), args[2])
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [place])


@intrinsic
def load(_: Any, array: Any, outer: Any, inner: Any) -> Any:
    """Return the vector at one place of a `grid`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, args), align=8, typ=vector)

    return _KIND_OF[array.dtype](array, types.intp, types.intp), build


@intrinsic
def store(_: Any, array: Any, outer: Any, inner: Any, value: Any) -> Any:
    """Put a vector, or a number in every element, at one place of a `grid`."""
    kind = _KIND_OF[array.dtype]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(_broadcast(builder, args[3], kind.length), address, align=8)

    return types.void(array, types.intp, types.intp, _as(kind, value)), build


@intrinsic
def like(_: Any, array: Any, number: Any) -> Any:
    """Return a vector of a `grid`'s kind, with a number in every element."""
    kind = _KIND_OF[array.dtype]

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _broadcast(builder, args[1], kind.length)

    return kind(array, kind.element), build


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any, element: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.bitcast(first, ir.VectorType(element, WIDTH).as_pointer())


@intrinsic
def read(_: Any, array: Any, start: Any) -> Any:
    """Return `WIDTH` consecutive floats of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, array, args[0], args[1], ir.DoubleType())
        return builder.load(pointer, align=8, typ=_LLVM_FLOATS)

    return _FLOATS(array, types.intp), build


@intrinsic
def write(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Put floats into consecutive places of a contiguous array, which may be of small integers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element, values = context.get_value_type(array.dtype), args[2]
        if array.dtype != types.float64:
            values = builder.fptosi(values, ir.VectorType(ir.IntType(32), WIDTH))
            values = builder.trunc(values, ir.VectorType(element, WIDTH))
        pointer = _pointer(context, builder, array, args[0], args[1], element)
        builder.store(values, pointer, align=array.dtype.bitwidth // 8)

    return types.void(array, types.intp, _FLOATS), build


@intrinsic
def take(_: Any, array: Any, indices: Any, start: Any) -> Any:
    """Return ``array[indices[start : start + WIDTH]]``, for contiguous arrays."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), WIDTH)
        places = _pointer(context, builder, indices, args[1], args[2], whole.element)
        offsets = builder.mul(builder.load(places, align=8, typ=whole), whole([8] * WIDTH))
        first = context.make_array(array)(context, builder, args[0]).data
        addresses = builder.add(
            _broadcast(builder, builder.ptrtoint(first, whole.element)), offsets
        )
        pointers = builder.inttoptr(addresses, ir.VectorType(first.type, WIDTH))
        every = ir.VectorType(ir.IntType(1), WIDTH)([1] * WIDTH)
        given = [pointers, ir.IntType(32)(8), every, _LLVM_FLOATS(None)]
        kind = ir.FunctionType(_LLVM_FLOATS, [each.type for each in given])
        name = f"llvm.masked.gather.v{WIDTH}f64.v{WIDTH}p0f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)

    return _FLOATS(array, indices, types.intp), build


def _broadcast(builder: Any, value: Any, length: int = WIDTH) -> Any:
    """Return a vector as it is, and a number in every element."""
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, length)(None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), length)(None))


def _as(kind: _VectorType, argument: Any) -> Any:
    """Return the type in which an argument is taken: a vector's own, or else an element's."""
    return argument if argument == kind else kind.element


def _elementwise(result: Any, arguments: tuple[Any, ...], instructions: Callable[..., Any]) -> Any:
    """Type and build an operation on numbers and vectors. A ``result`` of None is a vector."""
    kind = _SHORTS if _SHORTS in arguments else _FLOATS

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return instructions(builder, *(_broadcast(builder, arg, kind.length) for arg in args))

    return (result or kind)(*(_as(kind, each) for each in arguments)), build


def _llvm(name: str, builder: Any, *args: Any) -> Any:
    vector = args[0].type
    suffix, flags = ("f64", ("nnan", "nsz")) if vector == _LLVM_FLOATS else ("i16", ())
    kind, name = ir.FunctionType(vector, [vector] * len(args)), f"llvm.{name}.v{vector.count}"
    function = cgutils.get_or_insert_function(builder.module, kind, name + suffix)
    return builder.call(function, args, fastmath=flags)


def _either(for_floats: Callable[..., Any], for_shorts: str) -> Callable[..., Any]:
    def instructions(builder: Any, one: Any, other: Any) -> Any:
        if one.type == _LLVM_FLOATS:
            return for_floats(builder, one, other)
        return _llvm(for_shorts, builder, one, other)

    return instructions


def _above(builder: Any, one: Any, other: Any) -> Any:
    compare = builder.fcmp_ordered if one.type == _LLVM_FLOATS else builder.icmp_unsigned
    return compare(">", one, other)


def _choose(builder: Any, one: Any, other: Any, if_so: Any, if_not: Any) -> Any:
    return builder.select(_above(builder, one, other), if_so, if_not)


def _bits_above(builder: Any, one: Any, other: Any) -> Any:
    bits = builder.bitcast(_above(builder, one, other), ir.IntType(one.type.count))
    return builder.zext(bits, ir.IntType(64))


def _unary(instructions: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(lambda _, value: _elementwise(None, (value,), instructions))


def _binary(instructions: Callable[..., Any], result: Any = None) -> Callable[..., Any]:
    return intrinsic(lambda _, one, other: _elementwise(result, (one, other), instructions))


def _define(function: Callable[..., Any], instructions: Callable[..., Any], *forms: Any) -> None:
    """Let one of Python's operators take floats, in some forms of its arguments."""

    class Template(templates.AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            form = tuple(types.float64 if isinstance(a, types.Number) else a for a in arguments)
            return _FLOATS(*form) if form in forms else None

    templates.infer_global(function)(Template)
    for form in forms:
        extending.lower_builtin(function, *form)(_elementwise(None, form, instructions)[1])


_PAIRS = (_FLOATS, _FLOATS), (_FLOATS, types.float64), (types.float64, _FLOATS)
_define(operator.add, ir.IRBuilder.fadd, *_PAIRS)
_define(operator.sub, ir.IRBuilder.fsub, *_PAIRS)
_define(operator.mul, ir.IRBuilder.fmul, *_PAIRS)
_define(operator.truediv, ir.IRBuilder.fdiv, *_PAIRS)
_define(abs, partial(_llvm, "fabs"), (_FLOATS,))

#: 0, spacing, 2 spacing and so on.
ramp = _unary(
    lambda builder, spacing: builder.fmul(spacing, _LLVM_FLOATS([*map(float, range(WIDTH))]))
)
floor, ceil = _unary(partial(_llvm, "floor")), _unary(partial(_llvm, "ceil"))

# The rest take either kind of vector.
add = _binary(_either(ir.IRBuilder.fadd, "uadd.sat"))
subtract = _binary(_either(ir.IRBuilder.fsub, "usub.sat"))
maximum = _binary(_either(partial(_llvm, "maxnum"), "umax"))
minimum = _binary(_either(partial(_llvm, "minnum"), "umin"))
#: An integer with a bit set for each element where the first argument exceeds the second.
bits_above = _binary(_bits_above, types.int64)


@intrinsic
def if_above(_: Any, one: Any, other: Any, if_so: Any, if_not: Any) -> Any:
    """Return ``if_so`` in the elements where one > other, and ``if_not`` in the rest."""
    return _elementwise(None, (one, other, if_so, if_not), _choose)


def _short_flags(builder: Any, members: Any) -> Any:
    """Turn 64 bits into a vector of flags. Without AVX-512, LLVM would do it bit by bit."""
    shorts, places = ir.VectorType(ir.IntType(16), N_SHORTS), range(N_SHORTS)
    words = builder.bitcast(members, ir.VectorType(shorts.element, N_SHORTS // 16))
    own_word = ir.VectorType(ir.IntType(32), N_SHORTS)([place // 16 for place in places])
    own_bit = shorts([1 << place % 16 for place in places])
    flags = builder.and_(builder.shuffle_vector(words, words, own_word), own_bit)
    return builder.icmp_unsigned("==", flags, own_bit)


@intrinsic
def where(_: Any, members: Any, if_so: Any, if_not: Any) -> Any:
    """Return the vector ``if_so`` in the elements whose bits are set, else ``if_not``."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if if_so == _SHORTS:
            chosen = _short_flags(builder, args[0])
        else:
            bits = builder.trunc(args[0], ir.IntType(WIDTH))
            chosen = builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(chosen, args[1], _broadcast(builder, args[2], if_so.length))

    return if_so(types.int64, if_so, _as(if_so, if_not)), build
