"""What a fit's weights say about the variance.

The fit itself depends only on their ratios. A family without a free dispersion takes them as
numbers of observations, unless they cannot be that. Then they are sampling or class weights, whose
scale means nothing, and variances come from the residuals.
"""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.engine import Data
from sparseglm.families import Family
from sparseglm.selection.measures import STATUS


def are_relative(data: Data, family: Family) -> bool:
    """Tell whether weights that would be taken as counts cannot be."""
    w = data.weights
    if family.name not in ("binomial", "poisson", "cox") or (w == 1).all():
        return False
    # A Poisson weight may be an exposure, of any size, for a response that is a rate.
    whole = {"binomial": np.r_[w, w * data.y[:, 0]], "poisson": w * data.y[:, 0], "cox": w}
    counts = whole[family.name]
    return not np.allclose(counts, counts.round(), rtol=0, atol=0.01) or counts.max() < 0.5


def as_counts(data: Data, family: Family) -> Floats:
    """Return the weights; relative ones are scaled to sum to the effective number of rows."""
    if not are_relative(data, family):
        return data.weights
    v = data.weights / data.weights.sum()
    return np.asarray(v / (v @ v))


def effective_rows(data: Data, family: Family) -> float:
    """Count the rows, or the events if they are fewer: they carry the information."""
    weights, events = as_counts(data, family), np.inf
    if family.response == "survival":
        events = float(weights @ data.y[:, STATUS])
    elif family.response == "binary" or family.name == "poisson":
        events = float(weights @ data.y[:, 0])
    if family.response == "binary":
        events = min(events, weights.sum() - events)
    return min(len(data.y), events)
