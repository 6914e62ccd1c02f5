"""scikit-learn's objective in the engine's terms.

Its penalty is alpha (l1_ratio |b| + (1 - l1_ratio) b^2 / 2). The engine's is the same with lambda
for alpha, but for one Gaussian response it divides the ridge part by sd(y), as glmnet does.
"""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import exceptions

from sparseglm import errors
from sparseglm.arrays import Floats
from sparseglm.engine import Data, Model, Path, fit_path
from sparseglm.errors import SparseGLMError

#: Ridge has no alpha at which every coefficient is 0, so its grid starts as this mix's would.
_LEAST_RATIO = 1e-3


class _ConvergenceWarning(errors.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A filter for either package's warning catches this one."""


def check_number(argument: str, value: Any, most: float = np.inf) -> float:
    """Return a finite number from 0 to `most`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and 0 <= value <= most and np.isfinite(value):
        return float(value)
    wanted = "finite and not negative" if most == np.inf else f"from 0 to {most:g}"
    raise SparseGLMError(f"{argument} must be a number, {wanted}; got {value!r}.")


def solve(data: Data, model: Model, alphas: Floats, l1_ratio: float) -> Path:
    """Return the solutions at decreasing `alphas`."""
    stretch = l1_ratio + (1 - l1_ratio) * _ridge_divisor(data, model)
    return fit_path(data, replace(model, alpha=l1_ratio / stretch, lambdas=alphas * stretch))


def alpha_grid(data: Data, model: Model, l1_ratio: float, count: int, eps: float) -> Floats:
    """Return log-spaced values down from the least alpha that selects nothing."""
    top = fit_path(data, replace(model, nlambda=1)).lambda_max / max(l1_ratio, _LEAST_RATIO)
    top = max(top, np.finfo(float).resolution)
    return np.geomspace(top, top * eps, count)


def _ridge_divisor(data: Data, model: Model) -> float:
    if not (model.family.quadratic and model.family.response == "numeric"):
        return 1.0
    y, v = data.y[:, 0], data.weights / data.weights.sum()
    if model.intercept:
        y = y - y @ v
        y = y - y @ v  # clears the rounding of a large mean
    with np.errstate(over="ignore"):
        spread = float(np.sqrt(y**2 @ v))
    return spread if 0 < spread < np.inf else 1.0


def warn_of_trouble(converged: Sequence[Any], separated: Sequence[Any], tol: float) -> None:
    """Issue the one warning for the fits of a call."""
    messages = []
    if not all(converged):
        messages.append(f"The solver missed tol={tol:g}. Raise max_iter or tol.")
    if any(separated):
        messages.append(
            "The features separate the outcomes, so some coefficients have no finite optimum. "
            "Use a larger alpha, or a ridge part (l1_ratio < 1)."
        )
    if messages:
        warnings.warn("\n".join(messages), _ConvergenceWarning, stacklevel=3)
