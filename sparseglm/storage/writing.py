"""A fit as a document and arrays. Every key is spelt out, so that no class defines the format."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sparseglm.design.code import NotAllowedError
from sparseglm.design.values import as_json
from sparseglm.engine import Model
from sparseglm.errors import SparseGLMError
from sparseglm.inference.mfdr import expected_false
from sparseglm.plain import encode
from sparseglm.selection.coefficients import Coefficients
from sparseglm.selection.curves import Validation
from sparseglm.selection.record import Record
from sparseglm.storage.aggregates import digest_of
from sparseglm.storage.archive import pack, write_atomically
from sparseglm.storage.family import describe_family
from sparseglm.storage.versions import FORMAT, VERSION

Arrays = dict[str, NDArray[Any] | None]


def write_fit(path: Path, record: Record, validation: Validation | None, release: str) -> None:
    """Save a path and its cross-validation, if any."""
    try:
        design = record.schema.to_dict()
    except NotAllowedError as error:
        raise SparseGLMError(
            f"Cannot save this fit: {error}. Compute that term as a column, or put it in a "
            "function of your own, which load(path, context=...) brings back. Or use pickle."
        ) from None
    arrays: Arrays = {}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "saved_by": release,
        "call": record.call,
        "design": design,
        "model": _model(record.model, record.group_names, arrays),
        "path": _path(record, arrays),
        "training": _training(record, arrays),
        "cv": None if validation is None else _validation(validation, arrays),
        "marks": {name: float(lam) for name, lam in record.marks.items()},
    }
    present = {name: array for name, array in arrays.items() if array is not None}
    document["arrays"] = list(present)
    write_atomically(path, pack(document, present))


def _model(model: Model, group_names: tuple[str, ...] | None, arrays: Arrays) -> dict[str, Any]:
    arrays["model/penalty_factor"], arrays["model/groups"] = model.penalty_factor, model.groups
    arrays["model/lower"], arrays["model/upper"] = model.lower, model.upper
    solver = model.solver
    settings = {field.name: as_json(getattr(solver, field.name)) for field in fields(solver)}
    return {
        "family": describe_family(model.family),
        "penalty": model.penalty.name,
        "gamma": encode(model.penalty.gamma),
        "alpha": model.alpha,
        "adaptive": model.adaptive,
        "group_names": group_names,
        "standardize": model.standardize,
        "intercept": model.intercept,
        "grid_given": model.lambdas is not None,
        "nlambda": model.nlambda,
        "lambda_min_ratio": model.lambda_min_ratio,
        "dfmax": model.dfmax,
        "solver": {"name": solver.name, "settings": settings},
        "tol": model.tol,
        "max_iter": model.max_iter,
    }


def _path(record: Record, arrays: Arrays) -> dict[str, Any]:
    path, refits = record.path, record.refits
    _coefficients("path", Coefficients.of(path), arrays)
    arrays |= {
        "path/lambdas": path.lambdas,
        "path/df": path.df,
        "path/dev_ratio": path.dev_ratio,
        "path/certificate": path.certificate,
        "path/converged": path.converged,
        "path/iterations": path.iterations,
        "path/scales": path.scales,
        "path/penalty_factor": path.penalty_factor,
    }
    if path.trace is not None:
        rows = [
            (
                i.lam,
                i.iteration,
                i.epochs,
                i.objective,
                i.certificate,
                i.working_set,
                i.support,
                i.seconds,
            )
            for i in path.trace
        ]
        arrays["path/trace"] = np.array(rows, dtype=float).reshape(-1, 8)
    if refits is not None:
        _coefficients("refits", refits.coefficients, arrays)
        arrays["refits/exists"], arrays["refits/converged"] = refits.exists, refits.converged
    return {
        "null_deviance": encode(float(path.null_deviance)),
        "certificate_kind": path.certificate_kind,
        "stop_reason": path.stop_reason,
        "lambda_max": encode(float(path.lambda_max)),
        "warning": path.warning,
        "separated": bool(path.separated),
    }


def _coefficients(folder: str, solutions: Coefficients, arrays: Arrays) -> None:
    """Add one sparse matrix, with each response's lambdas side by side."""
    beta = sparse.hstack(solutions.beta, format="csc").copy()
    beta.sum_duplicates()
    arrays[f"{folder}/beta_data"], arrays[f"{folder}/beta_indices"] = beta.data, beta.indices
    arrays[f"{folder}/beta_indptr"] = beta.indptr
    arrays[f"{folder}/intercepts"] = solutions.intercepts


def _training(record: Record, arrays: Arrays) -> dict[str, Any]:
    digest = digest_of(record)
    arrays["training/explained"] = digest.explained
    arrays["training/effective_df"] = digest.effective_df
    arrays["training/expected_false"] = expected_false(record)
    if (baseline := digest.baseline) is not None:
        arrays["baseline/times"], arrays["baseline/steps"] = baseline.times, baseline.steps
        arrays["baseline/log_hazards"] = baseline.log_hazards
    census = digest.census
    return {
        "rows": census.nobs,
        "dropped_missing": census.n_missing,
        "dropped_zero_weight": census.n_zero_weight,
        "outcomes": census.outcomes,
    }


def _validation(validation: Validation, arrays: Arrays) -> dict[str, Any]:
    curves = validation.curves
    arrays |= {
        "cv/lambdas": np.concatenate([curve.lambdas for curve in curves]),
        "cv/df": np.concatenate([curve.df for curve in curves]),
        "cv/cvm": np.concatenate([curve.cvm for curve in curves]),
        "cv/cvsd": np.concatenate([curve.cvsd for curve in curves]),
    }
    return {
        "measure": validation.measure,
        "folds": len(validation.folds),
        "seed": validation.folds.seed,
        "curves": [{"alpha": c.alpha, "blend": c.blend, "points": len(c.lambdas)} for c in curves],
        "choices": {
            name: {"curve": curves.index(choice.curve), "point": choice.point}
            for name, choice in validation.choices.items()
        },
    }
