"""The entry points: check the arguments, build the design, and call the layers below."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparseglm.column_options import resolve_columns
from sparseglm.design import Design, DesignOptions, build_design, is_dask
from sparseglm.engine import Model, fit_path
from sparseglm.errors import Notices, SparseGLMError
from sparseglm.fit import CVFit, PathFit
from sparseglm.options import (
    DEFAULT_NLAMBDA,
    Options,
    build_models,
    check_count,
    check_for_dask,
    check_jobs,
    describe_call,
)
from sparseglm.progress import Progress
from sparseglm.selection.cross_validation import cross_validate
from sparseglm.selection.folds import DEFAULT_NFOLDS, make_folds
from sparseglm.selection.measures import resolve_measure
from sparseglm.selection.record import Record, training_data
from sparseglm.selection.relax import refit_supports


def sparse_glm(
    formula: Any,
    data: Any,
    *,
    family: Any = "gaussian",
    penalty: str = "lasso",
    alpha: float = 1.0,
    gamma: float | None = None,
    lambdas: ArrayLike | None = None,
    nlambda: int = DEFAULT_NLAMBDA,
    lambda_min_ratio: float | None = None,
    dfmax: int | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factor: Mapping[Any, Any] | ArrayLike | None = None,
    lower_limits: Mapping[Any, Any] | ArrayLike | None = None,
    upper_limits: Mapping[Any, Any] | ArrayLike | None = None,
    groups: Mapping[Any, Any] | ArrayLike | None = None,
    standardize: bool = True,
    intercept: bool = True,
    contrasts: str = "treatment",
    na_action: str = "drop",
    relax: bool = False,
    type_multinomial: str = "ungrouped",
    ties: str = "breslow",
    solver: Any = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    trace: bool = False,
    progress: bool | None = None,
) -> PathFit:
    """Fit a sparse generalised linear model along a path of penalty strengths.

    Parameters
    ----------
    formula : str or matrix
        A formula such as ``"y ~ ."``, which may use the caller's variables and functions. Or the
        predictors X: an array, a SciPy sparse matrix, a numeric frame or a Dask array.
    data : DataFrame or array
        The formula's columns: a pandas, polars or Dask frame, an Arrow table or a dict of arrays.
        After a matrix X, the response y.
    family : str or statsmodels family, default "gaussian"
        Also "binomial", "poisson", "gamma", "huber", "multinomial", "cox" and "mgaussian"
        ("multitask").
    penalty : {"lasso", "mcp", "scad", "log_sum", "adaptive"}, default "lasso"
    alpha : float, default 1
        glmnet's mix: 1 has no ridge part, and 0 is ridge regression.
    gamma : float, optional
        Concavity: by default 3 for MCP, 3.7 for SCAD and 1 for log-sum.
    lambdas : float or array, optional
        Penalty strengths. They are sorted downward, and all are solved.
    nlambda : int, default 100
        Length of the automatic grid, which ends early once the fit stops improving.
    lambda_min_ratio : float, optional
        The automatic grid's last value over its first: by default 1e-4, or 0.01 with more columns
        than rows (1e-3 and 0.05 for non-convex penalties).
    dfmax : int, optional
        End the automatic grid once more columns than this are selected.
    weights, offset : str, array or Series, optional
        A column name, or one value for each row. A Series is aligned by its index.
    penalty_factor : mapping or array, optional
        ``{term or column: factor}``, or a factor for each column. 0 forces a column in, and
        ``inf`` leaves it out.
    lower_limits, upper_limits : float, mapping or array, optional
        Bounds on the coefficients, on the data's scale. They must contain 0.
    groups : "terms", mapping or array, optional
        Columns that are selected together: each term's, ``{group: [terms]}``, or a label for each
        column. A column in no group is a group of one.
    standardize : bool, default True
        Penalise coefficients per standard deviation. They are reported on the data's scale.
    intercept : bool, default True
    contrasts : {"treatment", "onehot"}, default "treatment"
        Whether a factor drops its first level or keeps them all.
    na_action : {"drop", "raise"}, default "drop"
    relax : bool, default False
        Also refit each selected set without a penalty, for ``blend=`` in `coef` and `predict`.
    type_multinomial : {"ungrouped", "grouped"}, default "ungrouped"
        "grouped" selects a column for all classes together.
    ties : {"breslow", "efron"}, default "breslow"
        How a Cox model treats tied event times.
    solver : str or settings object, default "auto"
        See `sparseglm.solvers`.
    tol : float, default 1e-6
        A lambda has converged once its `PathFit.certificate` is at most this.
    max_iter : int, optional
        Iterations for each lambda; by default the solver's own limit.
    trace : bool, default False
        Keep every iteration as `PathFit.trace`.
    progress : bool, optional
        By default a bar appears after two seconds, on a terminal or in a notebook.

    Returns
    -------
    PathFit

    Raises
    ------
    SparseGLMError
        For bad input, and for an option that does not apply to the model.

    Examples
    --------
    >>> from sparseglm import datasets, sparse_glm
    >>> credit = datasets.load("credit").dropna()
    >>> fit = sparse_glm("Status ~ .", credit, family="binomial")
    >>> fit.coef_table(0.09)["name"].tolist()
    ['Intercept', 'Seniority', 'Records[T.yes]', 'Job[T.partime]']
    """
    arguments = dict(locals())
    options = Options.among(arguments)
    if np.iterable(alpha) and not isinstance(alpha, str):
        raise SparseGLMError(
            f"alpha must be one number here; got {alpha!r}. cv_sparse_glm chooses among several."
        )
    models = build_models(options)
    with Notices() as notices, Progress(_steps(models, relax), progress) as bar:
        design = _build_design(formula, data, options, models[0], None, notices)
        (record,) = _fit(describe_call(sparse_glm, arguments), design, models, options, bar, 1)
        record.report_trouble(notices)
    return PathFit(record)


def cv_sparse_glm(
    formula: Any,
    data: Any,
    *,
    family: Any = "gaussian",
    penalty: str = "lasso",
    alpha: ArrayLike = 1.0,
    gamma: float | None = None,
    lambdas: ArrayLike | None = None,
    nlambda: int = DEFAULT_NLAMBDA,
    lambda_min_ratio: float | None = None,
    dfmax: int | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factor: Mapping[Any, Any] | ArrayLike | None = None,
    lower_limits: Mapping[Any, Any] | ArrayLike | None = None,
    upper_limits: Mapping[Any, Any] | ArrayLike | None = None,
    groups: Mapping[Any, Any] | ArrayLike | None = None,
    standardize: bool = True,
    intercept: bool = True,
    contrasts: str = "treatment",
    na_action: str = "drop",
    relax: bool = False,
    type_multinomial: str = "ungrouped",
    ties: str = "breslow",
    solver: Any = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    trace: bool = False,
    progress: bool | None = None,
    nfolds: int = DEFAULT_NFOLDS,
    foldid: ArrayLike | None = None,
    measure: str | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> CVFit:
    """Fit a path, and choose lambda by cross-validation.

    It takes every argument of `sparse_glm`, and these.

    Parameters
    ----------
    alpha : float or list of float, default 1
        Several values are tried on the same folds, and `CVFit.alpha` is the best.
    relax : bool, default False
        Choose the blend of penalised fit and refit together with lambda.
    nfolds : int, default 10
        Folds are stratified by class, or by event in a Cox model.
    foldid : str, array or Series, optional
        A column name or a label for each row. Rows with one label are held out together.
    measure : {"mse", "deviance", "mae", "class", "auc", "C"}, optional
        By default "mse" for Gaussian responses, and "deviance" otherwise.
    seed : int, default 0
        Seeds the folds. The same call gives the same answer, whatever `n_jobs` is.
    n_jobs : int, optional
        Folds to fit at once; by default one for each core, unless X is small. On Dask data they
        take turns, and each uses the whole cluster.

    Returns
    -------
    CVFit

    Examples
    --------
    >>> from sparseglm import cv_sparse_glm, datasets
    >>> credit = datasets.load("credit").dropna()
    >>> cv = cv_sparse_glm("Status ~ .", credit, family="binomial", nfolds=5)
    >>> cv.predict(credit.head(2), type="class").tolist()
    ['good', 'good']
    """
    arguments = dict(locals())
    options = Options.among(arguments)
    models = build_models(options)
    measure, n_jobs = resolve_measure(measure, models[0].family), check_jobs(n_jobs)
    nfolds, seed = check_count("nfolds", nfolds, 2), check_count("seed", seed, 0)
    with Notices() as notices:
        design = _build_design(formula, data, options, models[0], foldid, notices)
        folds = make_folds(design, nfolds, seed, measure)
        call, fits = describe_call(cv_sparse_glm, arguments), 1 + len(folds)
        with Progress(_steps(models, relax) * fits, progress) as bar:
            records = _fit(call, design, models, options, bar, fits)
            for record in records:
                record.report_trouble(notices)
            validation = cross_validate(records, folds, measure, n_jobs, bar, notices)
    best = records[validation.alphas.index(validation.choices["min"].curve.alpha)]
    marks = {f"lambda_{name}": choice.lam for name, choice in validation.choices.items()}
    return CVFit(replace(best, marks=marks), validation)


def _build_design(
    formula: Any, data: Any, options: Options, model: Model, foldid: Any, notices: Notices
) -> Design:
    """Call this straight from an entry point: a formula sees the variables of that one's caller."""
    context: Mapping[str, Any] = {}
    if isinstance(formula, str):
        caller = sys._getframe(2)
        context = ChainMap(dict(caller.f_locals), caller.f_globals)
    if is_dask(data if isinstance(formula, str) else formula):
        check_for_dask(model)
    settings = DesignOptions(
        response=model.family.response,
        weights=options.weights,
        offset=options.offset,
        foldid=foldid,
        intercept=bool(options.intercept),
        contrasts=options.contrasts,
        na_action=options.na_action,
        context=context,
    )
    design = build_design(formula, data, settings, notices)
    model.family.check(design.y.T, design.schema.response.name)
    return design


def _fit(
    call: str, design: Design, models: list[Model], options: Options, bar: Progress, fits: int
) -> list[Record]:
    """Fit each model to all rows. The bar expects every grid to be solved `fits` times."""
    columns, data = resolve_columns(options, design.schema), training_data(design)
    records = []
    for partial in models:
        model = columns.apply(partial, design.intercept)
        path = fit_path(data, model, bar.advance)
        bar.extend(
            fits * ((1 + options.relax) * len(path.lambdas) - _steps([model], options.relax))
        )
        refits = refit_supports(data, model, path, bar.advance) if options.relax else None
        records.append(Record(call, design, model, path, refits, columns.group_names))
    return records


def _steps(models: list[Model], relax: bool) -> int:
    """Return the most lambdas and refits that one fit of each model can take."""
    return (1 + relax) * sum(m.nlambda if m.lambdas is None else len(m.lambdas) for m in models)
