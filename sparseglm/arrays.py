"""Names for the array types that the layers pass to each other."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

#: Rows by columns, on the data's scale: a float64 array, a canonical `scipy.sparse.csc_array`, or
#: the `matrix.RowBlocks` of Dask data.
RawMatrix: TypeAlias = Any
