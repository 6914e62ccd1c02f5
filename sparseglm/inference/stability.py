"""Stability selection on complementary half-samples.

If a half-sample selects q of p candidates on average, then of those that reach a frequency t > 1/2
at most q^2 / ((2t - 1) p) are expected to be false: the Meinshausen–Bühlmann bound. With
complementary pairs that holds for any number of them.
"""

from __future__ import annotations

import numbers
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices, RawMatrix
from sparseglm.engine import Data, Model, Path
from sparseglm.errors import ConvergenceWarning, Notices, SparseGLMError
from sparseglm.inference import columns as roles
from sparseglm.inference.halves import fit_half, halves
from sparseglm.progress import Progress
from sparseglm.selection.coefficients import check_lambdas
from sparseglm.selection.cross_validation import workers
from sparseglm.selection.record import Record, on_grid, training_data
from sparseglm.threads import one_blas_thread

GRID_POINTS = 50


class Counts(NamedTuple):
    """What the half-samples selected."""

    threshold: float
    pairs: int
    names: tuple[str, ...]
    noun: str
    lambdas: Floats
    frequencies: Floats  # names x lambdas
    sizes: Floats
    last: int  # the last lambda that counts


def check_threshold(threshold: Any) -> float:
    """Return a frequency for which the bound holds."""
    if not (isinstance(threshold, numbers.Real) and 0.5 < float(threshold) <= 1):
        raise SparseGLMError(
            f"threshold must be above 0.5 and at most 1, for the bound to hold; got {threshold!r}."
        )
    return float(threshold)


def stability(
    record: Record,
    s: Any,
    threshold: Any,
    max_false: Any,
    pairs: int,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
    notices: Notices,
) -> Counts:
    """Count selections on half-samples, down to `s` or as far as `max_false` allows."""
    from joblib import delayed

    design = record.training("stability")
    roles.require_selection(record, "stability")
    threshold, (names, units) = check_threshold(threshold), _units(record)
    if s is not None and max_false is not None:
        raise SparseGLMError("s and max_false each set how far down the path to go. Pass one.")
    max_false = 1.0 if max_false is None else max_false
    if not (isinstance(max_false, numbers.Real) and 0 < float(max_false) < np.inf):
        raise SparseGLMError(f"max_false must be a positive number; got {max_false!r}.")
    budget = np.sqrt(float(max_false) * (2 * threshold - 1) * len(names))  # the largest q
    lambdas = _grid(record, units, s, budget)
    data, model = training_data(design), on_grid(record.model, lambdas)
    seeds = np.random.default_rng(seed).integers(2**63, size=pairs).tolist()
    both = [rows for each in seeds for rows in halves(design, model, each, "stability")]
    parallel = workers(data, n_jobs)
    with Progress(len(both) * len(lambdas), progress) as bar, one_blas_thread():
        # The arrays go as top-level arguments, since only those are scattered to a Dask cluster.
        fits = parallel(
            delayed(select_on_half)(
                data.X, data.y, data.weights, data.offset, rows, units, model, bar
            )
            for rows in both
        )
    counts, entries = np.zeros((len(names), len(lambdas))), np.zeros(len(lambdas))
    for (unit, point), _ in fits:
        counts[unit, point] += 1
        first = np.full(len(names), len(lambdas))
        np.minimum.at(first, unit, point)
        entries += np.bincount(first, minlength=len(lambdas) + 1)[:-1]
    sizes = entries.cumsum() / len(both)  # q: the mean number selected at or above each lambda
    last = len(lambdas) - 1 if s is not None else int((sizes[1:] <= budget).sum())
    if missed := sum(not converged for _, converged in fits):
        notices.add(
            f"In {missed} of {len(fits)} half-samples, some lambdas missed tol={model.tol:g}. "
            "Raise max_iter or tol.",
            ConvergenceWarning,
        )
    noun = "column" if model.groups is None else "group"
    frequencies = counts / len(both)
    return Counts(threshold, pairs, names, noun, lambdas, frequencies, sizes, last)


def select_on_half(
    X: RawMatrix,
    y: Floats,
    weights: Floats,
    offset: Floats | None,
    rows: Indices,
    units: Indices,
    model: Model,
    progress: Progress,
) -> tuple[tuple[Indices, Indices], bool]:
    """Return `_selections` on some rows, and whether the fit converged."""
    with one_blas_thread():
        path = fit_half(Data(X, y, weights, offset), rows, model, progress.advance)
    return _selections(path, units), bool(path.converged.all())


def _selections(path: Path, units: Indices) -> tuple[Indices, Indices]:
    """Return each candidate and position at which it is in the model, for any response."""
    column, point = sparse.coo_array(sum(abs(beta) for beta in path.beta)).nonzero()
    keys = np.unique((units[column] * len(path.lambdas) + point)[units[column] >= 0])
    return keys // len(path.lambdas), keys % len(path.lambdas)


def _units(record: Record) -> tuple[tuple[str, ...], Indices]:
    """Return the candidates' names, and each column's position among them or else -1."""
    groups, offered = record.model.groups, roles.candidates(record)
    labels = np.arange(len(offered)) if groups is None else groups
    present, units = np.unique(labels[offered]), np.full(len(offered), -1, dtype=np.intp)
    units[offered] = np.searchsorted(present, labels[offered])
    names = record.group_names or record.schema.names
    return tuple(names[k] for k in present), units


def _grid(record: Record, units: Indices, s: Any, budget: float) -> Floats:
    """Return lambdas from above the path's first, where a half-sample already selects some."""
    path = record.path
    if isinstance(s, str):
        record.one_solution("stability", s, None, Notices())  # explains that names are for CV
    if s is not None:
        given = check_lambdas("s", s)
        if len(given) > 1 or not given[0]:
            raise SparseGLMError(f"stability takes one positive lambda as s; got {s!r:.60}.")
        end = given[0]
    else:
        # The half-samples use up the budget well before the fit on all rows has twice as many.
        sizes = np.bincount(_selections(path, units)[1], minlength=len(path.lambdas))
        end = path.lambdas[np.append(sizes[:-1] > 2 * budget, True).argmax()]
        end = end or 1e-3 * path.lambda_max
    if not end:
        raise SparseGLMError(
            "stability has nothing to count: no penalised column is related to the response. "
            "Check the response, or use refit(s)."
        )
    return np.geomspace(2 * max(path.lambda_max, end), end, GRID_POINTS)
