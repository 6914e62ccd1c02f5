"""A penalised problem in the engine's terms, and the certificates of its solutions.

The primal objective is P(b) = L(offset + X b) + h(b). For any theta shaped like the residual,

    D(theta) = -L*(-theta) - theta . offset - h*(X'theta)

is at most the optimum, so P(b) - D(theta) bounds the error of b. D is finite only if theta lies
in the loss's domain, is orthogonal to every unpenalised variable, and pulls on no block harder
than a lasso penalty can hold.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.linalg import conjugate_gradients, inner
from sparseglm.families import Family, Loss
from sparseglm.matrix import Columns, Matrix
from sparseglm.penalties import BlockPenalty

EPS = float(np.finfo(float).eps)
#: A correlation between theta and an unpenalised variable below this is rounding.
_ORTHOGONAL = 1e-12


class Dual(NamedTuple):
    """A feasible dual point for each lambda, with u = X'theta and its objective D."""

    theta: Floats
    u: Floats
    value: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that defines the objective, but lambda."""

    X: Matrix
    family: Family
    loss: Loss
    offset: Floats  # responses x rows
    penalty: BlockPenalty
    norms: Floats  # bounds each block's weighted spectral norm; 0 for a block that is left out
    width: int  # coefficients for each variable
    null_objective: float = 1.0
    #: For a certificate of stationarity, what each block's violation is multiplied by.
    gauge: Floats | None = None
    #: The relative error in X'X, if X stands in for the data's own matrix.
    gram_error: float = 0.0

    @cached_property
    def usable(self) -> Indices:
        """The blocks that are not left out."""
        return np.flatnonzero(self.norms)

    @cached_property
    def whole(self) -> Subproblem:
        """The problem on all usable blocks, ready to work on."""
        return self.restrict(self.usable)

    def restrict(self, blocks: Indices, X: Columns | None = None) -> Subproblem:
        """Return the problem with all other blocks held at zero. `X` spares taking the columns."""
        variables = self.penalty.variables(blocks)
        shared = {name: getattr(self, name) for name in Problem.__annotations__}
        shared.update(
            X=self.X.take(variables) if X is None else X,
            penalty=self.penalty.take(blocks),
            norms=self.norms[blocks],
            gauge=None if self.gauge is None else self.gauge[blocks],
        )
        return Subproblem(**shared, blocks=blocks, variables=variables)

    def stationarity(self, coef: Floats, u: Floats, lam: Floats | float) -> Floats:
        """Return the largest violation of Fermat's conditions, given u = X'residual."""
        assert self.gauge is not None
        return (self.penalty.violations(coef, u, lam) * self.gauge).max(axis=-1, initial=0.0)

    def gap(self, objective: Floats | float, dual_value: Floats | float) -> Floats:
        """Return the relative duality gap, rounded up."""
        rounding = 8 * EPS * (objective + self.null_objective) + self.loss.rounding
        return (np.maximum(objective - dual_value, 0) + rounding) / self.null_objective

    def dual(
        self,
        theta: Floats,
        coef: Floats,
        eta: Floats,
        lams: Floats,
        *,
        u: Floats | None = None,
    ) -> Dual:
        """Make a feasible dual point, for each lambda, out of an estimate of the residual.

        `coef` and `eta` are the primal point that it belongs with. Pass u = X'theta if it is known.
        """
        if u is None:
            # Limits need u to say which variables are free.
            if self.penalty.limits is None and self._has_free(lams):
                points = zip(theta, coef, eta, lams, strict=True)
                theta = np.array([self._orthogonal(*point, None) for point in points])
            u = self.X.correlate(theta)
        point = self._scaled(theta, u, coef, lams)
        if 0 < point.value.min() <= point.value.max() < np.inf:
            return point
        if len(bad := np.flatnonzero(~np.isfinite(point.value))):
            mended = np.array([self._mended(theta[k], coef[k], eta[k], lams[k], u[k]) for k in bad])
            again = self._scaled(mended, self.X.correlate(mended), coef[bad], lams[bad])
            point.theta[bad], point.u[bad], point.value[bad] = again
        useless = ~(point.value > 0)  # theta = 0 is always feasible, and its D is 0
        point.value[useless] = 0.0
        point.theta[useless] = point.u[useless] = 0.0
        return point

    def dual_value(
        self, penalty: BlockPenalty, theta: Floats, u: Floats, coef: Floats, lams: Floats
    ) -> Dual:
        """Scale theta until it is feasible for a penalty's blocks."""
        scale, conjugate = penalty.conjugate(coef, u, lams)
        scale = scale[:, None, None]
        theta = theta * scale
        value = -(self.loss.conjugate(theta) + inner(theta, self.offset) + conjugate)
        return Dual(theta, u * scale, value)

    def _has_free(self, lams: Floats) -> bool:
        return len(self._free_blocks) > 0 or int(np.count_nonzero(lams)) < len(lams)

    def _scaled(self, theta: Floats, u: Floats, coef: Floats, lams: Floats) -> Dual:
        point, penalty = self.dual_value(self.penalty, theta, u, coef, lams), self.penalty
        if self.gram_error:
            point.value[:] -= self.gram_error * (penalty.sizes(coef) @ self.norms) ** 2
        if self._has_free(lams):
            pull = penalty.sizes(penalty.unopposed(coef, u, lams)) * self._per_norm
            worst = np.where(lams[:, None] == 0, pull, pull * penalty.free).max(axis=1)
            point.value[worst**2 > _ORTHOGONAL**2 * inner(theta, theta / self.loss.v)] = -np.inf
        return point

    def _mended(self, theta: Floats, coef: Floats, eta: Floats, lam: float, u: Floats) -> Floats:
        """Return a point near theta that is in the loss's domain, and orthogonal where it must."""
        # Rows outside the domain take the residual itself, which is always inside.
        theta = np.where(self.loss.admits(theta), theta, self.loss.residual(eta))
        theta = self._orthogonal(theta, coef, eta, lam, u)
        for power in range(-14, 0):  # the domain is convex, and holds 0
            if self.loss.admits(theta).all():
                break
            theta = theta * (1 - 10.0**power)
        return theta

    @cached_property
    def _per_norm(self) -> Floats:
        return 1 / np.where(self.norms > 0, self.norms, np.inf)

    @cached_property
    def _free_blocks(self) -> Indices:
        return self.penalty.unpenalised[self.norms[self.penalty.unpenalised] > 0]

    @cached_property
    def _free(self) -> Subproblem:
        return self.restrict(self._free_blocks)

    def _orthogonal(
        self, theta: Floats, coef: Floats, eta: Floats, lam: float, u: Floats | None
    ) -> Floats:
        """Take from theta what a Newton step on the unpenalised variables would take."""
        free = self._free if lam > 0 else self.whole
        if not free.X.size:
            return theta
        coef, curvature = coef[:, free.variables], self.loss.curvature(eta)
        loose: Floats | float = 1.0
        if u is not None and self.penalty.limits is not None:
            u = u[:, free.variables]
            loose = 1.0 * (free.penalty.unopposed(coef, u, lam) == u)
        if coef.size == 1 and not curvature.coupled:
            change = curvature.apply(free._column)
            stiffness = max(np.vdot(change, free._column), 1e-300)
            return theta - change * (np.vdot(theta, free._column) * loose / stiffness)
        diagonal = np.maximum(free.X.squares(curvature.diagonal), 1e-300)
        for _ in range(2):  # the second pass clears the rounding of the first
            pull = free.X.correlate(theta) * loose
            allowed = _ORTHOGONAL / 10 * np.sqrt(inner(theta, theta / self.loss.v))
            excess = (free.penalty.sizes(pull) / free.norms).max() / allowed
            if not excess > 1:
                break
            step = conjugate_gradients(
                lambda c: free.X.correlate(curvature.apply(free.X.dot(c))) * loose,
                pull,
                lambda c: c / diagonal,
                max(float(0.1 / excess), 1e-10),
                min(3 * pull.size, 1000),
            )
            theta = theta - curvature.apply(free.X.dot(step))
        return theta


@dataclass(frozen=True, eq=False, kw_only=True)
class Subproblem(Problem):
    """A problem on a working set: some `blocks` of its parent, which hold these `variables`."""

    X: Columns
    blocks: Indices
    variables: Indices

    @cached_property
    def _column(self) -> Floats:
        """The column of a problem that has only one, which is usually the intercept's."""
        return self.X.dot(np.ones((1, 1)))

    def narrow(self, blocks: Indices) -> Subproblem:
        """Return the parent's problem on some of this one's blocks."""
        sub = self.restrict(blocks)
        return replace(sub, blocks=self.blocks[blocks], variables=self.variables[sub.variables])

    def ceiling(self, objective: Floats) -> Floats:
        """Return the most that is no rise from an objective, given its rounding error."""
        return objective + EPS * (8 * objective + self.null_objective) + self.loss.rounding

    def predictor(self, coef: Floats) -> Floats:
        """Return the linear predictor."""
        return self.X.dot(coef) + self.offset

    def objective(self, coef: Floats, eta: Floats, lam: Floats | float) -> Floats:
        """Return P."""
        return self.loss.value(eta) + self.penalty.value(coef, lam)
