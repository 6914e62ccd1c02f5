"""The estimators for one given strength."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sparseglm.sklearn.base import Classifier, Estimator, Regressor
from sparseglm.sklearn.objective import check_number, solve, warn_of_trouble


class _AtAlpha(Estimator):
    alpha: float
    l1_ratio: float

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_samples, n_features)
        y : array of shape (n_samples,), or (n_samples, n_targets) for a Gaussian regressor
        sample_weight : array of shape (n_samples,), optional
            Only their ratios matter. A row of weight 0 is as if absent.

        Returns
        -------
        self
        """
        alpha, l1_ratio = check_number("alpha", self.alpha), self._check_ratio(self.l1_ratio)
        data, family = self._read(X, y, sample_weight)
        model = self._model(family, data.X.shape[1])
        path = solve(self._usable(data, family), model, np.array([alpha]), l1_ratio)
        self._keep(path, family)
        warn_of_trouble([path.converged.all()], [path.separated], model.tol)
        return self


class SparseGLMRegressor(Regressor, _AtAlpha):
    """Penalised regression, with the objective of `Lasso`, `ElasticNet` and `MultiTaskLasso`.

    It minimises half the mean deviance (for "gaussian", half the mean squared error) plus
    ``alpha * (l1_ratio * |w|_1 + (1 - l1_ratio) * |w|_2^2 / 2)``. The targets of a two-dimensional
    y select their features together, as in `MultiTaskLasso`.

    Parameters
    ----------
    alpha : float, default 1
        The strength of the penalty.
    l1_ratio : float, default 1
        The mix: 1 is the lasso, and 0 is ridge regression.
    family : {"gaussian", "poisson", "gamma"} or statsmodels family, default "gaussian"
    penalty : {"lasso", "mcp", "scad", "log_sum", "adaptive"}, default "lasso"
        What stands in place of the L1 norm.
    gamma : float, optional
        Concavity: by default 3 for MCP, 3.7 for SCAD and 1 for log-sum.
    fit_intercept : bool, default True
    standardize : bool, default False
        Penalise coefficients per standard deviation. `coef_` stays on the data's scale.
    positive : bool, default False
        Keep the coefficients at 0 or above.
    solver : str or settings object, default "auto"
        See `sparseglm.solvers`.
    tol : float, default 1e-8
        The fit has converged once `certificate_` is at most this.
    max_iter : int, optional
        By default the solver's own limit.

    Attributes
    ----------
    coef_ : array of shape (n_features,) or (n_targets, n_features)
    intercept_ : float or array of shape (n_targets,)
    certificate_ : float
        How far from optimal the fit can be; see `sparseglm.PathFit.certificate_kind`.
    n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> from sparseglm.sklearn import SparseGLMRegressor
    >>> model = SparseGLMRegressor(alpha=0.1).fit([[0, 1], [1, 0], [2, 1]], [0, 1, 2])
    >>> model.coef_.round(2).tolist()
    [0.85, 0.0]
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        family: Any = "gaussian",
        penalty: str = "lasso",
        gamma: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        positive: bool = False,
        solver: Any = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
    ) -> None:
        self.alpha, self.l1_ratio, self.family = alpha, l1_ratio, family
        self.penalty, self.gamma = penalty, gamma
        self.fit_intercept, self.standardize, self.positive = fit_intercept, standardize, positive
        self.solver, self.tol, self.max_iter = solver, tol, max_iter


class SparseGLMClassifier(Classifier, _AtAlpha):
    """Penalised logistic regression: binomial for two classes, and multinomial for more.

    It minimises the mean log loss plus the penalty of `SparseGLMRegressor`, whose other parameters
    it shares. That is `LogisticRegression` with ``C = 1 / (alpha * n_samples)``.

    Parameters
    ----------
    alpha : float, default 0.01
        The strength of the penalty. On standardised features, 0.5 or more selects nothing.
    class_weight : mapping or "balanced", optional
        Multiplies the sample weights. "balanced" gives every class the same total.
    type_multinomial : {"ungrouped", "grouped"}, default "ungrouped"
        "grouped" selects a feature for all classes together.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
    coef_ : array of shape (1, n_features) for two classes, or (n_classes, n_features)
    intercept_ : array of shape (1,) or (n_classes,)
    certificate_, n_iter_, n_features_in_, feature_names_in_
        As in `SparseGLMRegressor`.

    Examples
    --------
    >>> from sparseglm.sklearn import SparseGLMClassifier
    >>> model = SparseGLMClassifier().fit([[0], [1], [2], [3]], ["no", "no", "yes", "yes"])
    >>> model.predict([[0.5], [2.5]]).tolist()
    ['no', 'yes']
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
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
    ) -> None:
        self.alpha, self.l1_ratio, self.penalty, self.gamma = alpha, l1_ratio, penalty, gamma
        self.fit_intercept, self.standardize, self.positive = fit_intercept, standardize, positive
        self.class_weight, self.type_multinomial = class_weight, type_multinomial
        self.solver, self.tol, self.max_iter = solver, tol, max_iter
