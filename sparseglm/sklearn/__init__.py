"""scikit-learn estimators over the same engine, with scikit-learn's names and objective."""

try:
    from sklearn.utils.validation import validate_data as _  # new in 1.6  # noqa: F401
except ImportError as error:
    raise ImportError(
        "sparseglm.sklearn needs scikit-learn 1.6 or later. Install sparseglm's 'sklearn' extra: "
        'from a clone, pip install ".[sklearn]"; or pip install "scikit-learn>=1.6".'
    ) from error

from sparseglm.sklearn.cross_validated import SparseGLMClassifierCV, SparseGLMRegressorCV
from sparseglm.sklearn.estimators import SparseGLMClassifier, SparseGLMRegressor

__all__ = [
    "SparseGLMClassifier",
    "SparseGLMClassifierCV",
    "SparseGLMRegressor",
    "SparseGLMRegressorCV",
]
