"""What the estimators share: reading X and y, the model's settings, and predicting."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sparseglm.arrays import Floats, Indices
from sparseglm.design.matrices import as_matrix
from sparseglm.engine import Data, Model, Path
from sparseglm.engine.solvers import resolve_solver
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.families import Family, resolve_family
from sparseglm.options import PENALTIES, check_count, check_flag
from sparseglm.penalties import resolve_penalty
from sparseglm.selection.coefficients import Coefficients
from sparseglm.sklearn.objective import check_number

_MATRIX = {"accept_sparse": ("csc", "csr"), "dtype": np.float64}


class Estimator(BaseEstimator):
    """A penalised linear model. Subclasses say what y is, and how alpha is found."""

    penalty: str
    gamma: float | None
    fit_intercept: bool
    standardize: bool
    positive: bool
    solver: Any
    tol: float
    max_iter: int | None

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Data, Family]:
        """Return every row, also those of zero weight, with y as the family takes it."""
        raise NotImplementedError

    def _model(self, family: Family, columns: int) -> Model:
        for name in ("fit_intercept", "standardize", "positive"):
            check_flag(name, getattr(self, name))
        if not 0 < check_number("tol", self.tol, 1) < 1:
            raise SparseGLMError(f"tol must be above 0 and below 1; got {self.tol!r}.")
        adaptive = check_choice("penalty", self.penalty, PENALTIES) == "adaptive"
        return Model(
            family,
            penalty=resolve_penalty("lasso" if adaptive else self.penalty, self.gamma),
            adaptive=adaptive,
            lower=np.zeros(columns) if self.positive else None,
            standardize=bool(self.standardize),
            intercept=bool(self.fit_intercept),
            solver=resolve_solver(self.solver),
            tol=float(self.tol),
            max_iter=None if self.max_iter is None else check_count("max_iter", self.max_iter, 1),
        )

    def _check_ratio(self, l1_ratio: Any) -> float:
        ratio = check_number("l1_ratio", l1_ratio, 1)
        if ratio == 0 and self.penalty not in ("lasso", "adaptive"):
            raise SparseGLMError(
                f"l1_ratio=0 is ridge regression, and leaves nothing of penalty={self.penalty!r}. "
                "Use an l1_ratio above 0, or leave penalty out."
            )
        return ratio

    def _check_rows(self, data: Data, family: Family) -> None:
        """Raise an error if a model cannot be fitted to these rows."""
        family.check(data.y.T, "y")

    def _usable(self, data: Data, family: Family, rows: Indices | None = None) -> Data:
        """Return the rows with a weight, among some or all."""
        data = weighted_rows(data, rows)
        self._check_rows(data, family)
        return data

    def _keep(self, path: Path, family: Family) -> None:
        """Set the fitted attributes from the last point of a path."""
        last = Coefficients.of(path).take(np.array([len(path.lambdas) - 1]))
        self.coef_: Any = last.dense()[:, :, 0]
        self.intercept_: Any = last.intercepts[:, 0].copy()
        if isinstance(self, Regressor) and family.response != "matrix":
            self.coef_, self.intercept_ = self.coef_[0], float(self.intercept_[0])
        self.n_iter_ = max(int(path.iterations[-1]), 1)
        self.certificate_ = float(path.certificate[-1])
        self._family = family

    def _linear_predictor(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        X = validate_data(self, X, reset=False, **_MATRIX)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class Regressor(RegressorMixin, Estimator):
    """An estimator of the mean of one numeric response, or of several Gaussian ones."""

    family: Any

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Data, Family]:
        if isinstance(self.family, str):
            check_choice("family", self.family, ("gaussian", "poisson", "gamma"))
        family = resolve_family(self.family)
        X, y = validate_data(self, X, y, y_numeric=True, multi_output=family.quadratic, **_MATRIX)
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        if family.response == "binary" and not ((y >= 0) & (y <= 1)).all():
            raise SparseGLMError("A binomial family needs a y of proportions, from 0 to 1.")
        family = resolve_family("mgaussian") if y.ndim == 2 else family
        return Data(as_matrix(X), y.reshape(len(y), -1), _weights(sample_weight, len(y))), family

    def predict(self, X: ArrayLike) -> Floats:
        """Return the mean response of each row."""
        eta = self._linear_predictor(X)
        return self._family.mean(eta)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.family == "gaussian"
        tags.target_tags.positive_only = self.family in ("poisson", "gamma")
        return tags


class Classifier(ClassifierMixin, Estimator):
    """Logistic regression: binomial for two classes, and multinomial for more."""

    class_weight: Any
    type_multinomial: str

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Data, Family]:
        kind = check_choice("type_multinomial", self.type_multinomial, ("ungrouped", "grouped"))
        X, y = validate_data(self, X, y, **_MATRIX)
        check_classification_targets(y)
        labels, codes = np.unique(y, return_inverse=True)
        weights = _weights(sample_weight, len(y))
        totals = np.bincount(codes, weights).astype(np.float64)
        weights = weights * self._class_weights(labels, totals)[codes]
        present = np.unique(codes[weights > 0])
        self.classes_ = labels[present]
        if len(present) < 2:
            raise SparseGLMError(
                "A classifier needs rows of two or more classes, but those with a weight have "
                f"{'one class' if len(present) else 'none'}: {self.classes_.tolist()}."
            )
        indicators = (codes[:, None] == present[len(present) == 2 :]).astype(np.float64)
        name = "binomial" if len(present) == 2 else "multinomial"
        family = resolve_family(name, grouped=kind == "grouped")
        return Data(as_matrix(X), indicators, weights), family

    def _class_weights(self, labels: NDArray[Any], totals: Floats) -> Floats:
        given = {} if self.class_weight is None else self.class_weight
        if not isinstance(given, Mapping):
            check_choice("class_weight", given, ("balanced",))
            return np.divide(totals.mean(), totals, out=np.zeros(len(totals)), where=totals > 0)
        unknown = [label for label in given if label not in labels.tolist()]
        # A mapping that covers every class may name more: these rows may be a fold.
        if unknown and len(given) - len(unknown) < len(labels):
            raise SparseGLMError(
                f"class_weight names {unknown}, but the classes are {labels.tolist()}."
            )
        return np.array([check_number("class_weight", given.get(c, 1)) for c in labels.tolist()])

    def _check_rows(self, data: Data, family: Family) -> None:
        if not (data.y.any(axis=0).all() and not data.y.all()):
            raise SparseGLMError(
                "The training rows of a fold lack a class. Each class needs rows in two or more "
                "folds: merge or drop rare classes, or change cv."
            )

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the log-odds of the second class; with more than two, a score for each."""
        eta = self._linear_predictor(X)
        return eta[:, 0] if eta.shape[1] == 1 else eta

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """Return the log of each class's probability, in the order of `classes_`."""
        return np.asarray(special.log_softmax(self._scores(X), axis=1))

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return each class's probability, in the order of `classes_`."""
        return np.asarray(special.softmax(self._scores(X), axis=1))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the likeliest class of each row."""
        likeliest = self._scores(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def _scores(self, X: Any) -> Floats:
        eta = self._linear_predictor(X)
        return np.c_[np.zeros(len(eta)), eta] if eta.shape[1] == 1 else eta


def weighted_rows(data: Data, rows: Indices | None) -> Data:
    """Return the rows with a positive weight, among some or all."""
    if rows is None and data.weights.all():
        return data
    rows = np.arange(len(data.y)) if rows is None else rows
    rows = np.sort(rows[data.weights[rows] > 0])
    if not len(rows):
        raise SparseGLMError("A fold has no row with a positive weight. Change cv.")
    return data.rows(rows)


def _weights(sample_weight: Any, n: int) -> Floats:
    if sample_weight is None:
        return np.ones(n)
    given = np.full(n, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = check_array(given, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (n,):
        raise SparseGLMError(f"sample_weight has the shape {weights.shape}, but X has {n} rows.")
    if (weights < 0).any() or not weights.any():
        raise SparseGLMError("sample_weight must not be negative, and not all weights may be zero.")
    return np.asarray(weights)
