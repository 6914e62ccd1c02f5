"""X'R for eight residuals in one pass over X.

BLAS first copies X into its own layout, which for so few residuals costs more than the product.
Here each entry of X multiplies a vector that holds one row of all eight. numba does not form such
vectors by itself, so they are a type of their own, which LLVM splits to suit the processor.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from sparseglm.arrays import Floats
from sparseglm.kernels.compiling import kernel

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sparseglm.Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def _load(_: Any, array: Any, row: Any) -> Any:
    """Return a row of a C-ordered array with LANES columns."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8)

    return _Lanes()(array, row), emit


@intrinsic
def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return types.void(array, row, value), emit


@intrinsic
def _plus(_: Any, total: Any, number: Any, vector: Any) -> Any:
    """Return total + number * vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(_VECTOR(None), arguments[1], index(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))
        product = builder.fmul(spread, arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return _Lanes()(total, number, vector), emit


@kernel
def correlate_lanes(
    values: Floats, down: int, across: int, r: Floats, band: int, first: int, out: Floats
) -> None:
    """Add to each row of `out`, from `first` on, the product of a column of X with r (n x LANES).

    X[i, j] is values[i * down + j * across]. `out` has a multiple of 8 rows. Rows of X are taken
    `band` at a time, so that the memory being read is close together in either order.
    """
    step = np.uint64(across)
    for top in range(0, len(r), band):
        for j in range(0, len(out), 8):
            a, b, c, d = _load(out, j), _load(out, j + 1), _load(out, j + 2), _load(out, j + 3)
            e, f, g, h = _load(out, j + 4), _load(out, j + 5), _load(out, j + 6), _load(out, j + 7)
            for i in range(top, min(top + band, len(r))):
                row, at = _load(r, i), np.uint64(i * down + (first + j) * across)
                a, at = _plus(a, values[at], row), at + step
                b, at = _plus(b, values[at], row), at + step
                c, at = _plus(c, values[at], row), at + step
                d, at = _plus(d, values[at], row), at + step
                e, at = _plus(e, values[at], row), at + step
                f, at = _plus(f, values[at], row), at + step
                g, at = _plus(g, values[at], row), at + step
                h = _plus(h, values[at], row)
            for lane, total in enumerate((a, b, c, d, e, f, g, h)):
                _store(out, j + lane, total)
