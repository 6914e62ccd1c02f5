"""Multinomial logistic regression, with a linear predictor for every class."""

from __future__ import annotations

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.families.base import Loss, RowFamily, RowLoss, x_log_x
from sparseglm.families.curvature import Curvature
from sparseglm.matrix import Columns
from sparseglm.matrix.stacked import StackedColumns


class Multinomial(RowFamily):
    """One of several classes, with the softmax link."""

    name = "multinomial"
    response = "classes"
    measures = ("deviance", "class", "mse", "mae")
    smoothness = 0.5
    has_dual = True
    can_separate = True

    def __init__(self, grouped: bool = False) -> None:
        self.grouped = grouped

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(eta - eta.max(axis=-2, keepdims=True))
        return odds / odds.sum(axis=-2, keepdims=True)

    def loss(self, y: Floats, eta: Floats) -> Floats:
        eta = eta - eta.max(axis=-2, keepdims=True)
        return y * (np.log(np.exp(eta).sum(axis=-2, keepdims=True)) - eta)

    def residual(self, y: Floats, eta: Floats) -> Floats:
        p = self.mean(eta)
        r = y - p
        return r - p * r.sum(axis=-2, keepdims=True)  # clears the rounding of a p near 1

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Return a diagonal above the Hessian diag(p) - p p'."""
        p = self.mean(eta)
        return 2 * p * (1 - p) + 1e-40

    def conjugate(self, y: Floats, r: Floats) -> Floats:
        return x_log_x(y - r)  # a row's residuals sum to 0 over the classes

    def bind(self, y: Floats, v: Floats, offset: Floats | None = None) -> Loss:
        return _MultinomialLoss(self, y, v)


class _MultinomialLoss(RowLoss):
    def curvature(self, eta: Floats) -> Curvature:
        bound = self.family.curvature(self.y, eta) * self.v
        return _Softmax(bound, self.family.mean(eta), self.v)


class _Softmax(Curvature):
    """The Hessian v (diag(p) - p p') of each row."""

    coupled = True

    def __init__(self, diagonal: Floats, p: Floats, v: Floats) -> None:
        super().__init__(diagonal)
        self._p, self._weighted = p, p * v

    def apply(self, move: Floats) -> Floats:
        return self._weighted * (move - (self._p * move).sum(axis=-2, keepdims=True))

    def gram(self, left: Columns, right: Columns) -> Floats:
        assert isinstance(left, StackedColumns)
        assert isinstance(right, StackedColumns)
        out = left.cross(self.diagonal / 2, right)
        for a, (mine, first) in enumerate(left.by_class):
            for b, (theirs, second) in enumerate(right.by_class):
                if left is right and b < a:
                    out[np.ix_(mine, theirs)] = out[np.ix_(theirs, mine)].T
                elif b != a:
                    out[np.ix_(mine, theirs)] = -first.cross(self._weighted[a] * self._p[b], second)
        return out
