"""A penalty summed over blocks of coefficients, with a ridge part and limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sparseglm.arrays import Floats, Indices, Mask
from sparseglm.penalties.shapes import Penalty


@dataclass(frozen=True, eq=False)
class BlockPenalty:
    """The sum over blocks of P(|b|; lambda l1) + lambda l2 |b|^2 / 2.

    Coefficients are (lambdas x) responses x variables. A block is a run of variables, in every
    response, and |b| is its Euclidean norm. `lam` is a number, or one for each leading entry.
    """

    shape: Penalty
    l1: Floats
    l2: Floats
    counts: Indices  # variables in each block
    limits: Floats | None = None  # rows lower and upper, for each variable

    @cached_property
    def starts(self) -> Indices:
        """Each block's first variable, and then the number of variables."""
        return np.concatenate([[0], np.cumsum(self.counts)]).astype(np.intp)

    @cached_property
    def single(self) -> bool:
        """Whether every block has one variable."""
        return bool((self.counts == 1).all())

    @cached_property
    def free(self) -> Mask:
        """Which blocks have no penalty."""
        return (self.l1 == 0) & (self.l2 == 0)

    @cached_property
    def unpenalised(self) -> Indices:
        """The positions of those blocks."""
        return np.flatnonzero(self.free)

    @cached_property
    def _per_level(self) -> Floats:
        return 1 / np.where(self.l1 > 0, self.l1, np.inf)

    @cached_property
    def has_ridge(self) -> bool:
        """Whether any block has a ridge part."""
        return bool(self.l2.any())

    @cached_property
    def entry(self) -> Floats:
        """The pull, for each unit of lambda, that takes a block off zero."""
        return self.shape.slope(np.zeros_like(self.l1), self.l1)

    @cached_property
    def box(self) -> Floats:
        """The limits, infinite if there are none."""
        if self.limits is not None:
            return np.ascontiguousarray(self.limits)
        return np.array([[-np.inf], [np.inf]]).repeat(self.starts[-1], axis=1)

    def variables(self, blocks: Indices) -> Indices:
        """Return the variables of some blocks, in their order."""
        if self.single:
            return blocks
        counts = self.counts[blocks]
        return np.repeat(self.starts[blocks + 1] - np.cumsum(counts), counts) + np.arange(
            counts.sum()
        )

    def take(self, blocks: Indices) -> BlockPenalty:
        """Return the penalty on some blocks."""
        limits = None if self.limits is None else self.limits[:, self.variables(blocks)]
        return BlockPenalty(
            self.shape, self.l1[blocks], self.l2[blocks], self.counts[blocks], limits
        )

    def spread(self, per_block: np.ndarray) -> np.ndarray:
        """Repeat each block's entry for its variables, in a shape that fits coefficients."""
        per_variable = per_block if self.single else np.repeat(per_block, self.counts, axis=-1)
        return per_variable[..., None, :]

    def total(self, values: Floats) -> Floats:
        """Sum an array shaped like the coefficients within each block."""
        sums = values[..., 0, :] if values.shape[-2] == 1 else values.sum(axis=-2)
        return sums if self.single else np.add.reduceat(sums, self.starts[:-1], axis=-1)

    def sizes(self, coef: Floats) -> Floats:
        """Return each block's norm."""
        if self.single and coef.shape[-2] == 1:
            return np.abs(coef[..., 0, :])
        return np.sqrt(self.total(np.einsum("...ij,...ij->...j", coef, coef)[..., None, :]))

    def clip(self, coef: Floats) -> Floats:
        """Return the nearest coefficients within the limits."""
        return coef if self.limits is None else np.clip(coef, *self.limits)

    def value(self, coef: Floats, lam: Floats | float) -> Floats:
        """Return the penalty."""
        t = self.sizes(coef)
        if self.shape.convex:
            value = (t @ self.l1) * lam
        else:
            value = self.shape.value(t, np.multiply.outer(lam, self.l1)).sum(axis=-1)
        return value + lam * ((t * t) @ self.l2) / 2 if self.has_ridge else value

    def slopes(self, t: Floats, lam: Floats | float) -> Floats:
        """Return the derivative of P at each block's size t."""
        return self.shape.slope(t, np.multiply.outer(lam, self.l1))

    def gradient(self, coef: Floats, lam: Floats | float) -> Floats:
        """Return the gradient, taken as 0 for blocks at zero."""
        t = self.sizes(coef)
        rate = self.slopes(t, lam) / np.where(t > 0, t, np.inf) + np.multiply.outer(lam, self.l2)
        return coef * self.spread(rate)

    def unopposed(self, coef: Floats, u: Floats, lam: Floats | float) -> Floats:
        """Return the loss's pull u, less the part that the limits hold: their multipliers."""
        if self.limits is None:
            return u
        balance = self.gradient(coef, lam)
        held = np.where(u > balance, coef >= self.limits[1], coef <= self.limits[0])
        return np.where(held, balance, u)

    def violations(self, coef: Floats, u: Floats, lam: Floats | float) -> Floats:
        """Return each block's distance from the loss's pull u to its subdifferential."""
        excess = self.sizes(self.unopposed(coef, u, lam) - self.gradient(coef, lam))
        slack = np.multiply.outer(lam, self.entry) * (self.sizes(coef) == 0)
        return np.maximum(excess - slack, 0)

    def conjugate(self, coef: Floats, u: Floats, lam: Floats | float) -> tuple[Floats, Floats]:
        """Return the s <= 1 that makes s u feasible, and a bound on the conjugate there.

        For the lasso shape only. Blocks with no penalty must have been given no pull: what
        rounding leaves on them is charged at their present size. `coef` says which limits hold.
        """
        inside = self.unopposed(coef, u, lam)
        pull = self.sizes(inside)
        value: Any = 0.0
        if len(free := self.unpenalised):
            value = np.vecdot(pull[..., free], self.sizes(coef)[..., free])
        if np.count_nonzero(lam) < np.size(lam):  # at lambda = 0 no block has a penalty
            value = np.where(lam, value, np.vecdot(pull, self.sizes(coef)))
            lam = np.where(lam, lam, np.inf)
        if self.limits is not None:
            value = value + ((u - inside) * coef).sum(axis=(-2, -1))
        if self.has_ridge:
            excess = np.fmax(pull - np.multiply.outer(lam, self.l1), 0) ** 2
            excess = excess @ (1 / np.where(self.free, np.inf, 2 * self.l2)) / lam
            return np.ones(pull.shape[:-1]), value + excess
        scale = 1 / np.maximum((pull * self._per_level).max(axis=-1, initial=0.0) / lam, 1)
        return scale, scale * value

    def prox(self, z: Floats, lam: float, step: Floats) -> Floats:
        """Return the proximal point of z, with a step for each block, ignoring limits."""
        size, damping = self.sizes(z), 1 + step * lam * self.l2
        t = self.shape.prox(size / damping, lam * self.l1, step / damping)
        return z * self.spread(t / np.where(size > 0, size, np.inf))
