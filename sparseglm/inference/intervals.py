"""The table that `infer` returns: which method applies, which columns, and their tests."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd
import scipy

from sparseglm.arrays import Floats, Indices
from sparseglm.engine import Data
from sparseglm.errors import ConvergenceWarning, Notices, SparseGLMError, check_choice
from sparseglm.families import Family
from sparseglm.inference import columns as roles
from sparseglm.inference import wald
from sparseglm.inference.debiased import debias
from sparseglm.inference.noted import noted
from sparseglm.inference.refit import check_expressible
from sparseglm.inference.split import split
from sparseglm.inference.weights import are_relative
from sparseglm.selection.record import Record, training_data

NOTES = {
    "debiased": (
        "Debiased lasso: each estimate is of the column's coefficient in the model with all "
        "{tests:,} columns, and p_adjusted is Holm's over them all. It assumes independent rows, "
        "a correct model{weights} and, unless the rows far outnumber the columns, that few "
        "columns matter and few explain each other."
    ),
    "split": (
        "Sample splitting (seed {seed}): one half of the rows chose the columns, and each estimate "
        "is of a coefficient in the model with those {tests:,} and their runners-up ({more:,}), "
        "fitted on the other half; p_adjusted is Holm's over the {tests:,}. It assumes independent "
        "rows and a correct model{weights}, so an effect that the first half missed can bias the "
        "rest."
    ),
}


def infer(
    record: Record,
    s: Any,
    method: Any,
    terms: Any,
    level: Any,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
    notices: Notices,
) -> pd.DataFrame:
    """Return estimates, standard errors, p-values and intervals."""
    design = record.training("infer")
    roles.require_memory(design.X, "infer")
    _check_method(record, check_choice("method", method, NOTES), seed)
    if not (isinstance(level, numbers.Real) and 0 < float(level) < 1):
        raise SparseGLMError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    solution = record.one_solution("infer", s, None, notices)
    lam, wanted = float(solution.lambdas[0]), _wanted(record, terms)
    if method == "debiased":
        tested, more = np.flatnonzero(roles.usable(record)), 0
        wanted = tested if wanted is None else wanted
        found = debias(record, solution, wanted, n_jobs or -1, progress)
        unknown = wanted[np.isnan(found.estimate)]
        p_value = _p_values(found)
        p_adjusted = holm(p_value, len(tested))
    else:
        tested, more, found = split(record, lam, seed, notices)
        unknown, wanted = tested[np.isnan(found.estimate)], tested if wanted is None else wanted
        positions = pd.Index(tested).get_indexer(wanted)
        p_adjusted = np.append(holm(_p_values(found), len(tested)), np.nan)[positions]
        found = found.take(positions)
        p_value = _p_values(found)
    if unknown.size:
        notices.add(
            f"There is no estimate for {roles.names_of(record, unknown)}: in the rows used, each "
            "is constant or a linear combination of other columns. Drop duplicated columns, "
            "merge rare levels, or use contrasts='treatment'."
        )
    if not found.converged:
        notices.add("An unpenalised fit did not converge. Pass a larger s.", ConvergenceWarning)
    margin = found.std_error * scipy.special.stdtrit(_finite(found.df), (1 + float(level)) / 2)
    table = {
        "name": np.array(record.schema.names, dtype=object)[wanted],
        "estimate": found.estimate,
        "std_error": found.std_error,
        "p_value": p_value,
        "p_adjusted": p_adjusted,
        "conf_low": found.estimate - margin,
        "conf_high": found.estimate + margin,
    }
    weights = _meaning_of_weights(training_data(design), record.model.family)
    note = NOTES[method].format(tests=len(tested), more=more, seed=seed, weights=weights)
    return noted(table, **{"method": method, "level": float(level), "lambda": lam, "note": note})


def holm(p_values: Floats, tests: int) -> Floats:
    """Adjust for `tests` hypotheses, of which those that are not given count as p = 1."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))  # NaN sorts last, and stays
    adjusted[order] = np.maximum.accumulate(p_values[order] * (tests - np.arange(len(order))))
    return np.minimum(adjusted, 1)


def _p_values(found: wald.Estimates) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.abs(found.estimate / found.std_error)
    return np.asarray(2 * scipy.special.stdtr(_finite(found.df), -statistic))


def _finite(df: Floats) -> Floats:
    """Stand in for infinite degrees of freedom, which not every SciPy takes."""
    return np.minimum(df, 1e15)


def _check_method(record: Record, method: str, seed: int) -> None:
    family = record.model.family
    if record.responses is not None:
        raise SparseGLMError(
            f"infer does not apply to family {family.name!r}, which has several coefficients for "
            "each column. Use stability(), or refit(s) for tests that ignore the selection."
        )
    roles.require_selection(record, "infer")
    if not record.path.null_deviance:
        raise SparseGLMError(
            "infer has nothing to test: the response is constant, or the offset fits it exactly."
        )
    if method == "debiased" and family.name not in wald.FAMILIES:
        # Do not advise a method that would refuse too.
        data = training_data(record.training("infer"))
        check_expressible(data, record.model, "infer", "Use stability().")
        raise SparseGLMError(
            f"method='debiased' does not apply to family {family.name!r}, only to "
            f"{', '.join(wald.FAMILIES)}. Use method='split', or stability()."
        )
    if method == "debiased" and seed:
        raise SparseGLMError("seed applies to method='split'. The debiased lasso is not random.")


def _wanted(record: Record, terms: Any) -> Indices | None:
    """Return the columns of a user's `terms`, in the order given."""
    if terms is None:
        return None
    keys = list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms]
    if record.model.intercept:  # so that the names in a coefficient table can be passed as they are
        keys = [key for key in keys if key != "Intercept" or key in record.schema.names]
    if not keys:
        raise SparseGLMError(
            "terms names no column (the intercept is not tested). Name some, or pass terms=None."
        )
    columns = pd.unique(np.concatenate([record.schema.columns_of(key, "terms") for key in keys]))
    if (lacking := columns[~roles.usable(record)[columns]]).size:
        raise SparseGLMError(
            f"terms includes {roles.names_of(record, lacking)}, which cannot be in the model: "
            "each is constant or has an infinite penalty_factor. Name other columns."
        )
    return np.asarray(columns)


def _meaning_of_weights(data: Data, family: Family) -> str:
    """Return a phrase for the note."""
    if (data.weights == 1).all():
        return ""
    if are_relative(data, family):
        return " (the weights are not counts, so the errors are sandwich estimates)"
    if family.name in ("binomial", "poisson"):
        return " (a weight counts observations)"
    return " (a row's variance is inversely proportional to its weight)"
