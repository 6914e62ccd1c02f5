"""The values of lambda that are reported, and those that are solved on the way to them."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine.model import Model


def automatic_grid(lambda_max: float, model: Model, *, wide: bool) -> Floats:
    """Return log-spaced values down from `lambda_max`, as glmnet and ncvreg choose them."""
    ratio = model.lambda_min_ratio
    if ratio is None:
        ratio = (0.01 if wide else 1e-4) if model.penalty.convex else (0.05 if wide else 1e-3)
    return lambda_max * ratio ** (np.arange(model.nlambda) / max(model.nlambda - 1, 1))


def with_lead_in(lambdas: Floats, top: float, rung: float, widest: float) -> Floats:
    """Fill each jump by a ratio under `widest` from the ladder top * rung, top * rung^2, ..."""
    above = np.concatenate([[top], lambdas[:-1]])
    jumps = np.flatnonzero((lambdas < widest * above) & (lambdas > 0))
    if not len(jumps) or not np.isfinite(top):
        return lambdas
    ladder = top * rung ** np.arange(1, np.log(1e-6) / np.log(rung))
    clear = 1 + 1e-9  # a rung that equals a given value, but for rounding, is that value
    fill = [ladder[(ladder * clear < above[k]) & (ladder > lambdas[k] * clear)] for k in jumps]
    return np.sort(np.concatenate([lambdas, *fill]))[::-1].copy()
