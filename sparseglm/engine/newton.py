"""Prox-Newton on a working set, for several values of lambda at once."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.engine.control import Control
from sparseglm.engine.problem import Problem, Subproblem
from sparseglm.engine.quadratic.active_set import ActiveSet
from sparseglm.engine.quadratic.base import Expansion, Quadratic
from sparseglm.engine.quadratic.gram_form import GramForm
from sparseglm.engine.quadratic.residual_form import ResidualForm, side_by_side
from sparseglm.kernels.lanes import LANES
from sparseglm.penalties import BlockPenalty, Lasso

_MAX_STEPS = 200
_LARGEST_GRAM = 6000  # variables


@dataclass
class Iterates:
    """Points on a working set. Every array has lambda on its first axis."""

    lambdas: Floats
    coef: Floats
    theta: Floats  # the dual point; for a certificate of stationarity, the residual
    loss: Floats
    objective: Floats
    certificate: Floats  # for the problem on the working set
    steps: Indices

    def __getitem__(self, rows: slice | Indices | Mask) -> Iterates:
        return Iterates(*(part[rows] for part in vars(self).values()))

    def __setitem__(self, rows: slice | Indices, other: Iterates) -> None:
        for name, part in vars(self).items():
            part[rows] = getattr(other, name)

    @staticmethod
    def join(parts: list[Iterates]) -> Iterates:
        """Put several in a row."""
        if len(parts) == 1:
            return parts[0]
        names = (field.name for field in fields(Iterates))
        return Iterates(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))


def padded(coef: Floats, size: int) -> Floats:
    """Return coefficients with zeros for the variables that have joined since."""
    out = np.zeros((*coef.shape[:-1], size))
    out[..., : coef.shape[-1]] = coef
    return out


def line_search(
    sub: Subproblem, lam: float, coef: Floats, eta: Floats, step: Floats, move: Floats, bar: float
) -> float:
    """Return a length under 1 at which the objective is at most `bar`, or 0 if there is none."""
    # Where the loss is nearly flat a Newton step is absurdly long. At most double the predictor.
    length = min(0.5, (10 + np.abs(eta).max()) / np.abs(move).max())
    for _ in range(40):
        if sub.objective(coef + length * step, eta + length * move, lam) <= bar:
            return float(length)
        length /= 2
    return 0.0


class ProxNewton:
    """Minimises a quadratic model of the loss, steps there, and keeps the model while it works."""

    def __init__(self, problem: Problem, blocks: Indices, control: Control) -> None:
        self.problem, self.control = problem, control
        self.sub = problem.restrict(blocks)
        self._model: Quadratic | None = None
        self._stalled = False  # whether a model without a Gram matrix has ever failed
        self._wasted = 0.0  # the cost of the steps that a fresh Hessian might have spared

    def regroup(self, kept: Indices | None, added: Indices) -> Indices | None:
        """Keep some blocks of the working set (None for all), and add some of the problem's.

        Return the positions that the kept variables had.
        """
        X, blocks, variables, new = self.sub.X, self.sub.blocks, None, None
        if kept is not None:
            variables = self.sub.penalty.variables(kept)
            X, blocks = X.take(variables), blocks[kept]
        if len(added):
            new = self.problem.X.take(self.problem.penalty.variables(added))
            X, blocks = X.joined(new), np.concatenate([blocks, added])
        self.sub = self.problem.restrict(blocks, X)
        if self._model is not None and type(self._model) is self.form:
            self._model.regroup(self.sub, variables, new)
        else:
            self._model = None
        return variables

    @property
    def form(self) -> type[ActiveSet | GramForm | ResidualForm]:
        """The kind of model that suits the working set."""
        X, penalty = self.sub.X, self.sub.penalty
        simple = penalty.single and self.sub.width == 1 and penalty.shape.convex
        # Once the Gram matrix is much larger than the columns, a sweep over them is the cheaper.
        share = 1 if penalty.shape.convex and not simple and self.sub.width < 4 else 8
        cheap = X.size <= 400 or X.size**2 <= share * X.entries
        if X.size > _LARGEST_GRAM or not (cheap or self._stalled):
            return ResidualForm
        return ActiveSet if simple and (X.size <= 64 or penalty.l1.any()) else GramForm

    @property
    def stride(self) -> int:
        """How many lambdas are best solved side by side."""
        X, form = self.sub.X, self.form
        if X.remote and self.sub.penalty.shape.convex:
            return LANES
        if form is ResidualForm:
            return LANES if side_by_side(self.sub) else 1
        # They share Python's overhead and the passes over X, but from afar each takes more steps.
        shared, own = 250_000 + X.entries, 25 * self.sub.offset.size + X.size**2 / 2
        if form is not ActiveSet:
            return 1
        if 7 * own < shared:
            return LANES
        return 4 if max(own, X.entries) < 2**17 else 1  # while all stays in cache

    def _rebuilding_pays(self) -> bool:
        """Rebuild the Hessian once the extra steps have cost as much as that would."""
        X = self.sub.X
        if X.remote:  # a Hessian is one pass, and a step is two
            return True
        self._wasted += 16 * X.entries + 200 * X.rows + 2e6  # in flops of a matrix product
        return self.form is ResidualForm or self._wasted >= X.size * (X.entries + X.size**2 / 4)

    def solve(self, lams: Floats, coef: Floats, *, fresh: bool = False) -> Iterates:
        """Solve for each lambda, from a start for each or one for all.

        With `fresh`, every step has its own Hessian.
        """
        sub, tol = self.sub, self.control.tol
        eta = sub.predictor(coef)
        at = self._expand(coef, eta)
        pending: Indices = np.arange(len(lams))
        result = None
        before: Floats | None = None  # the objective where the step starts
        worst, idle, tangent = np.inf, 0, False
        accuracy = tol * (0.9 if sub.family.quadratic else 0.5)  # the rest is the model's error
        stale = fresh or (self.form is ResidualForm and not sub.family.quadratic)

        for count in range(1, min(self.control.max_iter, _MAX_STEPS) + 1):
            if stale or self._model is None:
                self._model = None  # frees the old Gram matrix first
                self._model = self.form(
                    sub, sub.loss.curvature(eta[len(eta) // 2 if count < 4 else 0])
                )
                self._wasted = 0.0
            penalty = _tangent(sub.penalty, at.coef[0], lams[0]) if tangent else sub.penalty
            # A first step from afar, with one Hessian for several lambdas, is seldom the last.
            rough = count == 1 and len(lams) > 1 and not sub.family.quadratic
            goal = accuracy**0.5 if rough else accuracy
            target, u = self._model.minimise(penalty, at, lams, goal, self.control.max_iter)
            move = sub.X.dot(target - at.coef)
            now, new_eta, new_at = self._certify(lams, target, eta + move, at, move, u)
            now.steps += count

            # A certified point of a convex problem is good enough however it was reached.
            lengths = np.ones(len(lams))
            if not (sub.penalty.shape.convex and (now.certificate <= tol).all()):
                before = sub.objective(at.coef, eta, lams) if before is None else before
                bar = sub.ceiling(before)
                for k in np.flatnonzero(~(now.objective <= bar)).tolist():
                    own = k if len(eta) > 1 else 0
                    start = at.coef[own], eta[own]
                    step = target[k] - at.coef[own]
                    lengths[k] = line_search(sub, lams[k], *start, step, move[k], bar[k])
                if (lengths < 1).any():
                    short = lengths[:, None, None]
                    way = np.where(short > 0, target - at.coef, 0.0)  # a failed step may be NaN
                    target = np.where(short < 1, at.coef + short * way, target)
                    now, new_eta, new_at = self._certify(lams, target, sub.predictor(target))
                    now.steps += count
            for k, lam in enumerate(lams if self.control.trace is not None else lams[:1]):
                self.control.record(
                    sub, lam, target[k], count, now.objective[k], now.certificate[k]
                )

            if result is None:
                result = now
            else:
                result[pending] = now
            going = ~(now.certificate <= tol)
            if not going.any():
                break
            assert before is not None
            previous, worst = worst, now.certificate[going].max()
            gained = (now.objective < before * (1 - 1e-13))[going].any() or worst < 0.9 * previous
            idle = 0 if gained else idle + 1
            if idle > 3:  # the tolerance is below the rounding error
                break

            pending, lams = pending[going], lams[going]
            eta, before = new_eta[going], now.objective[going]
            if new_at is None:
                at = self._expand(target[going], eta)
            else:
                at = Expansion(*(part[going] for part in vars(new_at).values()))
            tangent = not sub.penalty.shape.convex and lengths[0] < 0.2 and lams[0] > 0
            slow = bool(worst > 0.3 * previous)
            accuracy /= 4 if slow or sub.family.quadratic else 1
            if isinstance(self._model, ResidualForm) and self._model.stalled:
                self._stalled = True
            stale = type(self._model) is not self.form or (
                not sub.family.quadratic
                and (fresh or slow or bool((lengths < 1).any()) or self._rebuilding_pays())
            )
        assert result is not None
        return result

    def _expand(self, coef: Floats, eta: Floats) -> Expansion:
        residual = self.sub.loss.residual(eta)
        return Expansion(coef, residual, self.sub.X.correlate(residual))

    def _certify(
        self,
        lams: Floats,
        coef: Floats,
        eta: Floats,
        origin: Expansion | None = None,
        move: Floats | None = None,
        u: Floats | None = None,
    ) -> tuple[Iterates, Floats, Expansion | None]:
        """Certify a point, which a full Newton step from `origin` may have led to."""
        sub, at = self.sub, None
        loss = sub.loss.value(eta)
        objective = loss + sub.penalty.value(coef, lams)
        if sub.gauge is not None:
            at = self._expand(coef, eta)
            theta, certificate = at.residual, sub.stationarity(coef, at.pull, lams)
        elif not np.isfinite(objective).all():
            theta, certificate = np.zeros_like(eta), np.full(len(lams), np.inf)
        else:
            if origin is None or move is None or self._model is None:
                theta = sub.loss.residual(eta)
            else:
                # The model's residual at its minimiser is feasible as it stands, whatever H is,
                # so its gap is of second order in the error. The true residual's is of first.
                theta = origin.residual - self._model.curvature.apply(move)
            theta, _, value = sub.dual(theta, coef, eta, lams, u=u)
            certificate = sub.gap(objective, value)
        steps = np.zeros(len(lams), np.intp)
        return Iterates(lams.copy(), coef, theta, loss, objective, certificate, steps), eta, at


def _tangent(penalty: BlockPenalty, coef: Floats, lam: float) -> BlockPenalty:
    """Return the lasso that touches a concave penalty at `coef`: its steps always descend."""
    return replace(penalty, shape=Lasso(), l1=penalty.slopes(penalty.sizes(coef), lam) / lam)
