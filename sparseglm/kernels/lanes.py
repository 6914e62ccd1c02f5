"""Eight numbers that a kernel treats as one, so that a pass over X serves eight values of lambda.

numba forms no such vectors by itself, so they are a type of their own, which LLVM splits to suit
the processor. A kernel that opens its arrays with `numbers`, and keeps to arithmetic and to the
functions here, compiles both for plain arrays and for those that `to_lanes` made.
"""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from sparseglm.arrays import Floats

LANES = 8
_ENTRY = np.dtype([("lanes", float, (LANES,))])
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def zero_lanes(*shape: int) -> np.ndarray:
    """Return an array of such vectors, each within one cache line."""
    raw = np.zeros((math.prod(shape) + 1) * LANES)
    first = -raw.__array_interface__["data"][0] % _ENTRY.itemsize // raw.itemsize
    return raw[first : first + len(raw) - LANES].view(_ENTRY).reshape(shape)


def zeros_like(array: np.ndarray, *shape: int) -> np.ndarray:
    """Return zeros that are in lanes if `array` is."""
    return zero_lanes(*shape) if array.dtype == _ENTRY else np.zeros(shape)


def to_lanes(array: Floats) -> np.ndarray:
    """Turn the first axis, of at most LANES, into lanes. Those left over are 0."""
    out = zero_lanes(*array.shape[1:])
    from_lanes(out, len(array))[:] = array
    return out


def from_lanes(array: np.ndarray, count: int) -> Floats:
    """Return a view that has the first `count` lanes as its first axis."""
    return array["lanes"].transpose(array.ndim, *range(array.ndim))[:count]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sparseglm.Lanes")

    def unify(self, _: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widest(*kinds: Any) -> Any:
    return _Lanes() if _Lanes() in kinds else types.float64


def _alike(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(arguments, signature.args, strict=True)
    return [context.cast(builder, value, kind, signature.return_type) for value, kind in pairs]


@lower_cast(types.Float, _Lanes)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


def _define(symbol: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = _alike(context, builder, signature, arguments)
        return getattr(builder, instruction)(*operands, flags=["contract"])

    type_callable(symbol)(lambda _: lambda a, b: _Lanes() if _Lanes() in (a, b) else None)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes)):
        lower_builtin(symbol, *kinds)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)


@intrinsic
def numbers(_: Any, array: Any) -> Any:
    """Return a C-ordered array in a form whose entries can be computed with."""
    kind = array
    if isinstance(array.dtype, types.Record):
        kind = types.Array(_Lanes(), array.ndim, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.get_value_type(kind)(None)
        for at, wanted in enumerate(view.type.elements):  # only the pointer's type differs
            field = builder.bitcast(builder.extract_value(arguments[0], at), wanted)
            view = builder.insert_value(view, field, at)
        context.nrt.incref(builder, kind, view)
        return view

    return kind(array), emit


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` where a > b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, then, otherwise = _alike(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return _widest(a, b, then, otherwise)(a, b, then, otherwise), emit


@intrinsic
def nonzero(_: Any, x: Any) -> Any:
    """Return whether any lane is not 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(LANES if x == _Lanes() else 1)
        differs = builder.fcmp_unordered("!=", arguments[0], arguments[0].type(None))
        return builder.icmp_unsigned("!=", builder.bitcast(differs, bits), bits(0))

    return types.boolean(x), emit


@intrinsic
def root(_: Any, x: Any) -> Any:
    """Return the square root."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        name = f"llvm.sqrt.v{LANES}f64" if x == _Lanes() else "llvm.sqrt.f64"
        known = builder.module.globals.get(name)
        function = known or ir.Function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(function, arguments)

    return x(x), emit
