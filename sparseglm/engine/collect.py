"""Gathers a path's solutions on the data's scale, and decides when it has gone far enough."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparseglm.arrays import Floats, Indices
from sparseglm.engine.formulate import Formulation
from sparseglm.engine.model import Model
from sparseglm.engine.solvers.base import Solutions
from sparseglm.matrix import Matrix

_EARLIEST_STOP = 5  # points


class Collector:
    """The reported points so far."""

    def __init__(self, form: Formulation, model: Model, null_loss: float) -> None:
        self._form, self._model, self._null_loss = form, model, null_loss
        self._batches: list[tuple[Indices, Floats]] = []
        self._parts: dict[str, list[np.ndarray]] = {}
        self.count = 0
        self.stop_reason: str | None = None

    def add(self, X: Matrix, solved: Solutions, diverges_from: int | None) -> None:
        """Take the next solutions, as far as an early stop if there is one among them."""
        columns, coef = X.restore(solved.variables, solved.coef)
        columns, beta, intercepts = columns[:-1], coef[..., :-1], coef[..., -1]
        intercepts = intercepts + self._form.intercepts if self._model.intercept else 0 * intercepts
        beta, intercepts = self._tidy(columns, beta, intercepts)
        new: dict[str, np.ndarray] = {
            "intercepts": intercepts,
            "df": beta.any(axis=1).sum(axis=1),
            "dev_ratio": 1 - solved.loss / self._null_loss if self._null_loss else 0 * solved.loss,
            "certificate": solved.certificate,
            "iterations": solved.iterations,
        }
        count = len(beta)
        if self._model.lambdas is None:
            count = self._early_stop(new["df"], new["dev_ratio"], diverges_from)
        for name, values in new.items():
            self._parts.setdefault(name, []).append(values[:count])
        self._batches.append((columns, beta[:count]))
        self.count += count

    def _tidy(self, columns: Indices, beta: Floats, intercepts: Floats) -> tuple[Floats, Floats]:
        model = self._model
        limited = np.zeros(len(columns), bool)
        for limit, bound in ((model.lower, np.maximum), (model.upper, np.minimum)):
            if limit is not None:  # undoing the standardisation may miss a limit by rounding
                limit = limit[columns]
                beta = bound(np.where(np.abs(beta / limit - 1) < 1e-14, limit, beta), limit)
                limited |= np.isfinite(limit)
        if model.family.response == "classes":
            # A shift of all classes changes no probability. Where the penalty does not settle it,
            # take the centre of the shifts that are equally good.
            free = (self._form.penalty_factor[columns] == 0) & ~limited
            beta = beta - beta.mean(axis=1, keepdims=True) * free
            lasso = model.alpha == 1 and model.penalty.convex and model.groups is None
            if lasso and not model.family.grouped:
                beta -= np.median(beta, axis=1, keepdims=True) * ~(free | limited)
            intercepts = intercepts - intercepts.mean(axis=1, keepdims=True)
        return beta, intercepts

    def _early_stop(self, df: Indices, dev_ratio: Floats, diverges_from: int | None) -> int:
        """Return how many of these points to keep."""
        model, points = self._model, np.arange(len(df))
        last = self._parts["dev_ratio"][-1][-1:] if self.count else np.zeros(1)
        gain = dev_ratio - np.concatenate([last, dev_ratio[:-1]])
        rules = {"saturation: over 99.9% of the deviance is explained": dev_ratio > 0.999}
        if diverges_from is not None:
            rules = {SEPARATION: points >= diverges_from, **rules}
        if model.dfmax is not None:
            rules[f"more than dfmax={model.dfmax} columns are in the model"] = df > model.dfmax
        if model.penalty.convex and self._form.problem.penalty.limits is None:
            rules["the deviance explained has stopped growing"] = gain < 1e-5 * dev_ratio
        met = np.array(list(rules.values())) & (points + self.count >= _EARLIEST_STOP - 1)
        if not met.any():
            return len(df)
        first = int(met.any(axis=0).argmax())
        self.stop_reason = list(rules)[met[:, first].argmax()]
        return first + 1

    def __getitem__(self, name: str) -> np.ndarray:
        return np.concatenate(self._parts[name])

    def beta(self) -> tuple[sparse.csc_array, ...]:
        """Return columns x lambdas for each response."""
        matrices = []
        for response in range(len(self._form.intercepts)):
            values, rows, counts = [], [], [np.zeros(1, int)]
            for columns, beta in self._batches:
                nonzero = beta[:, response] != 0
                values.append(beta[:, response][nonzero])
                rows.append(np.broadcast_to(columns, nonzero.shape)[nonzero])
                counts.append(nonzero.sum(axis=1))
            parts = np.concatenate(values), np.concatenate(rows), np.concatenate(counts).cumsum()
            matrices.append(sparse.csc_array(parts, (self._form.view.size - 1, self.count)))
        return tuple(matrices)


SEPARATION = "separation: some coefficients run off to infinity"
