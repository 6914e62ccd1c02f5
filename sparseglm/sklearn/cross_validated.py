"""The estimators that choose their strength by cross-validation, one path for each fold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from sparseglm.arrays import Floats, Indices
from sparseglm.engine import Data, Model
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.options import check_count
from sparseglm.selection import measures
from sparseglm.selection.coefficients import Coefficients, check_lambdas
from sparseglm.selection.curves import Choice, Curve, best_points, pool
from sparseglm.sklearn.base import Classifier, Estimator, Regressor, weighted_rows
from sparseglm.sklearn.objective import alpha_grid, check_number, solve, warn_of_trouble
from sparseglm.threads import one_blas_thread


class _CrossValidated(Estimator):
    l1_ratio: Any
    alphas: Any
    eps: float
    cv: Any
    measure: str | None
    rule: str
    n_jobs: int | None

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose `alpha_` and `l1_ratio_`, and fit them to all rows.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_samples, n_features)
        y : array of shape (n_samples,), or (n_samples, n_targets) for a Gaussian regressor
        sample_weight : array of shape (n_samples,), optional
            They weigh both the fits and the held-out errors.
        groups : array of shape (n_samples,), optional
            For a splitter such as `GroupKFold`.

        Returns
        -------
        self
        """
        several = np.ndim(self.l1_ratio) == 1 and len(self.l1_ratio) > 0
        ratios = list(map(self._check_ratio, self.l1_ratio if several else [self.l1_ratio]))
        check_choice("rule", self.rule, ("min", "1se"))
        data, family = self._read(X, y, sample_weight)
        model, whole = self._model(family, data.X.shape[1]), self._usable(data, family)
        measure = measures.resolve_measure(self.measure, family)
        grids = [self._grid(whole, model, ratio) for ratio in ratios]
        splits = self._splits(data, y, groups)
        tasks = (
            delayed(self._score)(data, split, model, grid, ratio, measure)
            for ratio, grid in zip(ratios, grids, strict=True)
            for split in splits
        )
        with one_blas_thread():
            results = Parallel(n_jobs=self.n_jobs, prefer="threads")(tasks)
        scores, converged, separated = zip(*results, strict=True)
        table = np.reshape(scores, (len(ratios), len(splits), -1)).transpose(0, 2, 1)
        choice = _choose(table, ratios, grids, measure)[self.rule]
        self.alpha_, self.l1_ratio_ = choice.lam, choice.curve.alpha
        self.alphas_ = np.array(grids) if len(ratios) > 1 else grids[0]
        self.measure_path_ = table if len(ratios) > 1 else table[0]
        path = solve(whole, model, np.array([self.alpha_]), self.l1_ratio_)
        self._keep(path, family)
        warn_of_trouble([*converged, path.converged.all()], [*separated, path.separated], model.tol)
        return self

    def _grid(self, data: Data, model: Model, l1_ratio: float) -> Floats:
        if np.ndim(self.alphas):
            return np.unique(check_lambdas("alphas", self.alphas))[::-1].copy()
        if not check_number("eps", self.eps, 1):
            raise SparseGLMError("eps must be above 0: it is the last alpha over the first.")
        return alpha_grid(data, model, l1_ratio, check_count("alphas", self.alphas, 1), self.eps)

    def _splits(self, data: Data, y: Any, groups: Any) -> list[tuple[Indices, Indices]]:
        y, rows = np.asarray(y), np.arange(len(data.y))
        y = y.ravel() if is_classifier(self) else y
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        splits = [(rows[train], rows[test]) for train, test in splitter.split(data.X, y, groups)]
        if not splits:
            raise SparseGLMError("cv gave no splits. A generator can be used once: pass a list.")
        # Held-out rows without weight say nothing.
        splits = [(train, test) for train, test in splits if data.weights[test].any()]
        if not splits:
            raise SparseGLMError("No held-out row has a positive weight. Change cv.")
        return splits

    def _score(
        self,
        data: Data,
        split: tuple[Indices, Indices],
        model: Model,
        alphas: Floats,
        l1_ratio: float,
        measure: str,
    ) -> tuple[Floats, bool, bool]:
        with one_blas_thread():
            path = solve(self._usable(data, model.family, split[0]), model, alphas, l1_ratio)
            held_out = weighted_rows(data, split[1])
            scores = measures.score(measure, model.family, held_out, Coefficients.of(path))
        return scores, bool(path.converged.all()), path.separated


def _choose(
    table: Floats, ratios: list[float], grids: list[Floats], measure: str
) -> dict[str, Choice]:
    """Pick from ratios x alphas x folds. As in scikit-learn, every fold counts the same."""
    cvm, cvsd = pool(table, np.ones(table.shape[-1]))
    cvsd = np.nan_to_num(cvsd)  # a single split has no spread
    curves = [
        Curve(ratio, 1.0, grid, np.zeros(len(grid), np.intp), cvm[k], cvsd[k])
        for k, (ratio, grid) in enumerate(zip(ratios, grids, strict=True))
    ]
    return best_points(curves, measure)


class SparseGLMRegressorCV(Regressor, _CrossValidated):
    """`SparseGLMRegressor` with `alpha` chosen by cross-validation, as in `LassoCV`.

    It takes that estimator's parameters, but for `alpha`, and these.

    Parameters
    ----------
    l1_ratio : float or list of float, default 1
        Several values are tried on the same folds.
    alphas : int or array, default 100
        The strengths to try, or how many, down from the least that selects nothing.
    eps : float, default 1e-3
        The last of those over the first.
    cv : int, splitter or iterable of splits, optional
        As in scikit-learn: by default five folds, not shuffled.
    measure : {"mse", "deviance", "mae"}, optional
        By default "mse" for "gaussian", and "deviance" otherwise.
    rule : {"min", "1se"}, default "min"
        Take the best alpha, or the largest within one standard error of it.
    n_jobs : int, optional
        Folds to fit at once, on threads. As in scikit-learn, the default is one.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The choice, which `coef_` and `intercept_` belong to.
    alphas_ : array of shape (n_alphas,), or (n_l1_ratios, n_alphas)
    measure_path_ : array of shape (n_alphas, n_folds), or (n_l1_ratios, n_alphas, n_folds)
        The held-out measure, like `LassoCV.mse_path_`.

    Examples
    --------
    >>> from sparseglm import datasets
    >>> from sparseglm.sklearn import SparseGLMRegressorCV
    >>> credit = datasets.load("credit").dropna()
    >>> X, y = credit[["Price", "Time", "Age"]], credit["Amount"]
    >>> model = SparseGLMRegressorCV(standardize=True, rule="1se").fit(X, y)
    >>> model.feature_names_in_[model.coef_ != 0].tolist()
    ['Price', 'Time']
    """

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike = 1.0,
        alphas: ArrayLike = 100,
        eps: float = 1e-3,
        cv: Any = None,
        measure: str | None = None,
        rule: str = "min",
        family: Any = "gaussian",
        penalty: str = "lasso",
        gamma: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        positive: bool = False,
        solver: Any = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.l1_ratio, self.alphas, self.eps = l1_ratio, alphas, eps
        self.cv, self.measure, self.rule, self.n_jobs = cv, measure, rule, n_jobs
        self.family, self.penalty, self.gamma = family, penalty, gamma
        self.fit_intercept, self.standardize, self.positive = fit_intercept, standardize, positive
        self.solver, self.tol, self.max_iter = solver, tol, max_iter


class SparseGLMClassifierCV(Classifier, _CrossValidated):
    """`SparseGLMClassifier` with `alpha` chosen by cross-validation.

    It takes that estimator's parameters, but for `alpha`, and those that `SparseGLMRegressorCV`
    adds, whose attributes it has too.

    Parameters
    ----------
    cv : int, splitter or iterable of splits, optional
        As in scikit-learn: by default five stratified folds, not shuffled.
    measure : {"deviance", "class", "auc", "mse", "mae"}, default "deviance"
        "class" is the misclassification rate. "auc" is for two classes.

    Examples
    --------
    >>> from sparseglm import datasets
    >>> from sparseglm.sklearn import SparseGLMClassifierCV
    >>> credit = datasets.load("credit").dropna()
    >>> X, y = credit[["Seniority", "Income", "Amount"]], credit["Status"]
    >>> SparseGLMClassifierCV(standardize=True).fit(X, y).predict(X.head(1)).tolist()
    ['good']
    """

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike = 1.0,
        alphas: ArrayLike = 100,
        eps: float = 1e-3,
        cv: Any = None,
        measure: str | None = None,
        rule: str = "min",
        penalty: str = "lasso",
        gamma: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        positive: bool = False,
        class_weight: Mapping[Any, float] | str | None = None,
        type_multinomial: str = "ungrouped",
        solver: Any = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.l1_ratio, self.alphas, self.eps = l1_ratio, alphas, eps
        self.cv, self.measure, self.rule, self.n_jobs = cv, measure, rule, n_jobs
        self.penalty, self.gamma = penalty, gamma
        self.fit_intercept, self.standardize, self.positive = fit_intercept, standardize, positive
        self.class_weight, self.type_multinomial = class_weight, type_multinomial
        self.solver, self.tol, self.max_iter = solver, tol, max_iter
