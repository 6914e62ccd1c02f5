"""Penalties P(t; level) on a size t >= 0: each is increasing, concave, and 0 at 0."""

from __future__ import annotations

from abc import ABC, abstractmethod
from numbers import Real
from typing import ClassVar

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.errors import SparseGLMError


class Penalty(ABC):
    """The shape of a penalty. Its methods work entry by entry."""

    name: ClassVar[str]
    convex: ClassVar[bool] = False
    gamma: float | None = None

    @abstractmethod
    def value(self, t: Floats, level: Floats) -> Floats:
        """Return P."""

    @abstractmethod
    def slope(self, t: Floats, level: Floats) -> Floats:
        """Return the derivative of P, which at 0 is proportional to the level."""

    @abstractmethod
    def bend(self, t: Floats, level: Floats) -> Floats:
        """Return the second derivative of P."""

    @abstractmethod
    def _turning_points(self, z: Floats, level: Floats, step: Floats) -> list[Floats]:
        """Return the best t for `prox` on each smooth piece of P, where that is not an end."""

    def prox(self, z: Floats, level: Floats, step: Floats) -> Floats:
        """Return the t >= 0 that minimises (t - z)^2 / 2 + step P(t)."""
        points = np.array([np.zeros_like(z), *self._turning_points(z, level, step)])
        points = np.where(np.isfinite(points), np.maximum(points, 0), 0)
        costs = points * (points / 2 - z) + step * self.value(points, level)
        return np.take_along_axis(points, costs.argmin(axis=0)[None], axis=0)[0]


class Lasso(Penalty):
    """P = level t."""

    name = "lasso"
    convex = True

    def value(self, t: Floats, level: Floats) -> Floats:
        return level * t

    def slope(self, t: Floats, level: Floats) -> Floats:
        return level + 0 * t

    def bend(self, t: Floats, level: Floats) -> Floats:
        return np.zeros_like(t)

    def _turning_points(self, z: Floats, level: Floats, step: Floats) -> list[Floats]:
        return [z - step * level]


class Concave(Penalty):
    """A penalty that flattens, the sooner the smaller its `gamma`."""

    default: ClassVar[float]
    least: ClassVar[float]
    gamma: float

    def __init__(self, gamma: object = None) -> None:
        gamma = self.default if gamma is None else gamma
        if not isinstance(gamma, Real) or not self.least < float(gamma) < np.inf:
            raise SparseGLMError(
                f"gamma must be a finite number above {self.least:g} for penalty={self.name!r}, "
                f"not {gamma!r}. The default is {self.default:g}."
            )
        self.gamma = float(gamma)


class MCP(Concave):
    """The minimax concave penalty of Zhang (2010): P' = (level - t / gamma)+."""

    name, default, least = "mcp", 3.0, 1.0

    def value(self, t: Floats, level: Floats) -> Floats:
        t = np.minimum(t, self.gamma * level)
        return t * (level - t / (2 * self.gamma))

    def slope(self, t: Floats, level: Floats) -> Floats:
        return np.maximum(level - t / self.gamma, 0)

    def bend(self, t: Floats, level: Floats) -> Floats:
        return (t < self.gamma * level) / -self.gamma

    def _turning_points(self, z: Floats, level: Floats, step: Floats) -> list[Floats]:
        return [z, (z - step * level) / (1 - step / self.gamma)]


class SCAD(Concave):
    """Fan and Li (2001): P' = level up to level, and then (gamma level - t)+ / (gamma - 1)."""

    name, default, least = "scad", 3.7, 2.0

    def value(self, t: Floats, level: Floats) -> Floats:
        t = np.minimum(t, self.gamma * level)
        return level * t - np.maximum(t - level, 0) ** 2 / (2 * (self.gamma - 1))

    def slope(self, t: Floats, level: Floats) -> Floats:
        return np.minimum(level, np.maximum(self.gamma * level - t, 0) / (self.gamma - 1))

    def bend(self, t: Floats, level: Floats) -> Floats:
        return ((level < t) & (t < self.gamma * level)) / (1 - self.gamma)

    def _turning_points(self, z: Floats, level: Floats, step: Floats) -> list[Floats]:
        share = step / (self.gamma - 1)
        return [z, z - step * level, (z - share * self.gamma * level) / (1 - share)]


class LogSum(Concave):
    """Candès, Wakin and Boyd (2008): P = level log(1 + t / gamma)."""

    name, default, least = "log_sum", 1.0, 0.0

    def value(self, t: Floats, level: Floats) -> Floats:
        return level * np.log1p(t / self.gamma)

    def slope(self, t: Floats, level: Floats) -> Floats:
        return level / (self.gamma + t)

    def bend(self, t: Floats, level: Floats) -> Floats:
        return -level / (self.gamma + t) ** 2

    def _turning_points(self, z: Floats, level: Floats, step: Floats) -> list[Floats]:
        discriminant = np.maximum((z + self.gamma) ** 2 - 4 * step * level, 0)
        return [(z - self.gamma + np.sqrt(discriminant)) / 2]
