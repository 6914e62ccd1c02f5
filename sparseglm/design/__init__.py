"""From a frame and a formula, or from X and y, to the numbers that the engine takes.

`build_design` learns a `Schema` from the training data, and `Schema.replay` gives new data the
same columns. This is the only layer that uses formulaic, and it does so only for formulas.
"""

from sparseglm.design.build import Design, build_design
from sparseglm.design.foreign import is_dask
from sparseglm.design.options import DesignOptions
from sparseglm.design.replay import NewData
from sparseglm.design.response import ResponseInfo
from sparseglm.design.schema import Schema

__all__ = [
    "Design",
    "DesignOptions",
    "NewData",
    "ResponseInfo",
    "Schema",
    "build_design",
    "is_dask",
]
