"""The selected model without a penalty, as a statsmodels result."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sparseglm.arrays import Floats
from sparseglm.engine import Data, Model, fit_path
from sparseglm.errors import ConvergenceWarning, Notices, SparseGLMError
from sparseglm.families import Cox
from sparseglm.families.statsmodels_glm import StatsmodelsFamily
from sparseglm.inference import columns as roles
from sparseglm.inference.weights import are_relative
from sparseglm.selection.coefficients import INTERCEPT, Coefficients
from sparseglm.selection.record import Record, training_data

NOTE = (
    "This refit ignores the selection: its columns were chosen on the same rows (at lambda = "
    "{lam:.4g}), so its p-values are too small and its intervals too narrow. See infer() and "
    "stability()."
)


def refit(record: Record, s: Any, notices: Notices) -> Any:
    """Return the marked result; for several Gaussian responses, one for each."""
    design, model = record.training("refit"), record.model
    roles.require_memory(design.X, "refit")
    solution = record.one_solution("refit", s, None, notices)
    data = training_data(design)
    check_expressible(data, model, "refit", "Fit with relax=True for unpenalised coefficients.")
    columns = roles.in_model(record, solution.support())
    require_rows(len(columns), len(data.y), "refit")
    block = roles.dense(data.X, columns)
    kept = roles.independent(block, is_centred(model))
    if not kept.all():
        notices.add(
            f"The refit leaves out {roles.names_of(record, columns[~kept])}: each is a linear "
            "combination of the other selected columns, whose coefficients absorb it."
        )
    order = np.flatnonzero(kept)[np.argsort(columns[kept])]
    if not order.size and not model.intercept:
        raise SparseGLMError(
            f"No column is selected at s={solution.lambdas[0]:.4g} and there is no intercept, so "
            "there is nothing to refit. Pass a smaller s."
        )
    if model.lower is not None or model.upper is not None:
        notices.add("The limits shaped the selection, but the refit is not held to them.")
    if are_relative(data, model.family):
        notices.add(
            "statsmodels takes the weights as numbers of observations, which these cannot be, so "
            "the refit's standard errors are wrong. Those of infer() allow for such weights."
        )
    frame = pd.DataFrame(
        block[:, order], design.index, [record.schema.names[j] for j in columns[order]]
    )
    response, note = record.schema.response, NOTE.format(lam=solution.lambdas[0])
    if response.kind != "matrix":
        result = unpenalised(frame, data, model, response.name, notices, response.labels)
        return _marked(result, note)
    offsets = None if data.offset is None else np.broadcast_to(data.offset, data.y.shape)
    results = {}
    for k, label in enumerate(response.labels):
        one = replace(data, y=data.y[:, [k]], offset=None if offsets is None else offsets[:, [k]])
        results[label] = _marked(unpenalised(frame, one, model, label, notices), note)
    return results


def is_centred(model: Model) -> bool:
    """Tell whether a shift of a column leaves its coefficient as it is."""
    return model.intercept or model.family.response == "survival"


def require_rows(columns: int, rows: int, verb: str) -> None:
    """Raise an error unless an unpenalised fit leaves something to estimate its error from."""
    if columns + 2 > rows:
        raise SparseGLMError(
            f"{verb} would fit {columns:,} selected columns to {rows:,} rows without a penalty. "
            "Pass a larger s, or use stability()."
        )


def check_expressible(data: Data, model: Model, verb: str, instead: str) -> None:
    """Raise an error for a model that statsmodels would get wrong."""
    family = model.family
    kind, lacking = family.response, None
    if kind not in ("survival", "classes") and _glm_family(model) is None:
        raise SparseGLMError(
            f"{verb} does not apply to family {family.name!r}, whose loss is that of no "
            f"statsmodels model. {instead}"
        )
    if kind in ("survival", "classes") and (data.weights != 1).any():
        lacking = "weights"
    elif kind == "classes" and data.offset is not None:
        lacking = "an offset"
    elif kind == "survival":
        times = data.y[:, :2]
        lacking = "negative times" if (times[np.isfinite(times)] < 0).any() else None
    if lacking:
        raise SparseGLMError(
            f"{verb} does not apply to a {family.name} model with {lacking}, which "
            f"statsmodels does not take. {instead}"
        )


def unpenalised(
    frame: pd.DataFrame,
    data: Data,
    model: Model,
    name: Any,
    notices: Notices,
    labels: tuple[Any, ...] = (),
) -> Any:
    """Fit a frame's independent columns to the response, weights and offset of `data`."""
    family = model.family
    start = None if family.quadratic else _optimum(frame.to_numpy(), data, model)
    if model.intercept:
        frame = frame.copy()
        frame.insert(0, INTERCEPT, 1.0, allow_duplicates=True)
    y = pd.Series(data.y[:, 0], frame.index, name=name, copy=True)
    offset = None if data.offset is None else data.offset[:, 0].copy()
    # Imported out here, since the import changes the warning filters.
    import statsmodels.api as sm

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if isinstance(family, Cox):
            result = _cox(frame, data, family.ties, name, offset).fit(start_params=start)
        elif family.response == "classes":
            titles = [str(label) for label in labels]
            classes = pd.DataFrame(data.y, frame.index, titles, copy=True)
            result = sm.MNLogit(classes, frame).fit(start_params=start, disp=False)
        elif family.quadratic and offset is None:
            plain = (data.weights == 1).all()
            result = (sm.OLS(y, frame) if plain else sm.WLS(y, frame, data.weights.copy())).fit()
        else:
            glm, weights = _glm_family(model), data.weights.copy()
            known = isinstance(glm, sm.families.Binomial | sm.families.Poisson)
            known |= isinstance(glm, sm.families.NegativeBinomial)
            unfitted = sm.GLM(y, frame, glm, offset=offset, var_weights=weights)
            result = unfitted.fit(start_params=start, use_t=not known)
    if not np.isfinite(np.asarray(result.params)).all():
        raise SparseGLMError(
            "statsmodels found no finite fit of the selected columns without a penalty. Pass a "
            "larger s, or use stability()."
        )
    for each in caught:
        if not issubclass(each.category, DeprecationWarning | FutureWarning):
            notices.add(f"statsmodels warns: {each.message}", ConvergenceWarning)
    return result


def _optimum(block: Floats, data: Data, model: Model) -> Floats | None:
    """Return our own solution as statsmodels' start: its steps can diverge, or miss separation."""
    if not block.shape[1]:
        return None
    plain = Model(model.family, intercept=model.intercept, lambdas=np.zeros(1))
    path = fit_path(replace(data, X=np.asfortranarray(block)), plain)
    if path.separated:
        raise SparseGLMError(
            "The selected columns separate the outcomes, so there is no finite fit without a "
            "penalty. Pass a larger s, or use stability()."
        )
    coef = Coefficients.of(path).dense()[:, :, 0]
    if model.intercept:
        coef = np.hstack([path.intercepts, coef])
    return np.ravel(coef[1:] - coef[0] if model.family.response == "classes" else coef)


def _glm_family(model: Model) -> Any:
    """Return statsmodels' family with the same loss, or `None`."""
    from statsmodels.genmod import families

    if isinstance(model.family, StatsmodelsFamily):
        return model.family.glm
    if model.family.quadratic:
        return families.Gaussian()
    twins = {
        "binomial": families.Binomial(),
        "poisson": families.Poisson(),
        "gamma": families.Gamma(families.links.Log()),
    }
    return twins.get(model.family.name)


def _cox(frame: pd.DataFrame, data: Data, ties: str, name: Any, offset: Floats | None) -> Any:
    from statsmodels.duration.hazard_regression import PHReg

    start, stop, status, stratum = data.y.T.copy()
    # PHReg counts a row as at risk at its entry time, and we count it from just after.
    entry = np.nextafter(start, np.inf) if np.isfinite(start).all() else None
    times, strata = pd.Series(stop, frame.index, name=name), stratum if stratum.any() else None
    return PHReg(times, frame, status, entry=entry, strata=strata, offset=offset, ties=ties)


def _marked(result: Any, note: str) -> Any:
    """Attach the note to a result, and to the foot of its summaries."""
    result.selection_note = note
    for name in ("summary", "summary2"):
        if hasattr(result, name):
            setattr(result, name, partial(_summary_with_note, getattr(result, name), note))
    return result


def _summary_with_note(summarise: Callable[..., Any], note: str, *args: Any, **kwargs: Any) -> Any:
    summary = summarise(*args, **kwargs)
    if hasattr(summary, "add_text"):
        summary.add_text(note)
    else:
        summary.add_extra_txt([*filter(None, [summary.extra_txt]), *textwrap.wrap(note, 78)])
    return summary
