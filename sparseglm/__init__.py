"""Fast, certified sparse regression paths from a formula and a data frame."""

from sparseglm import datasets, solvers
from sparseglm.api import cv_sparse_glm, sparse_glm
from sparseglm.errors import ConvergenceWarning, DataWarning, SparseGLMError
from sparseglm.fit import CVFit, PathFit
from sparseglm.fit.compare import compare
from sparseglm.fit.saving import load
from sparseglm.fit.stability import Stability
from sparseglm.report.comparison import Comparison
from sparseglm.report.document import Summary

__version__ = "0.1.0"

__all__ = [
    "CVFit",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "PathFit",
    "SparseGLMError",
    "Stability",
    "Summary",
    "compare",
    "cv_sparse_glm",
    "datasets",
    "load",
    "solvers",
    "sparse_glm",
]
