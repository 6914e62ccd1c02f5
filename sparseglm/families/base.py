"""What a family must say, and the weighted loss that follows from it.

Here and in the engine, observations run along the last axis: `y` is responses x n, and `eta` is
responses x n with any leading axes, so that one call serves many values of lambda.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np

from sparseglm.arrays import Floats, Mask
from sparseglm.errors import SparseGLMError
from sparseglm.families.curvature import Curvature

ResponseKind = Literal["numeric", "binary", "classes", "matrix", "survival"]
ROUNDING = 1e-15  # how far below 0 a mean or a probability may fall and still count as 0


class Loss(ABC):
    """A family's loss on given data, with weights `v` that sum to 1."""

    v: Floats
    #: The rounding error in `value` that is not in proportion to it.
    rounding: float = 0.0

    @abstractmethod
    def value(self, eta: Floats) -> Floats:
        """Return the loss above the saturated model's: the mean deviance, halved."""

    @abstractmethod
    def residual(self, eta: Floats) -> Floats:
        """Return minus the gradient of `value`."""

    @abstractmethod
    def curvature(self, eta: Floats) -> Curvature:
        """Return the Hessian of `value` at one linear predictor."""

    def conjugate(self, theta: Floats) -> Floats:
        """Return sup(-theta . eta - value(eta)), which is not finite off its domain."""
        raise NotImplementedError

    def admits(self, theta: Floats) -> Mask:
        """Return which rows of one theta are in that domain."""
        raise NotImplementedError


class Family(ABC):
    """A kind of response, and the loss that goes with it."""

    name: str
    response: ClassVar[ResponseKind] = "numeric"
    #: The measures that suit it, the default first.
    measures: ClassVar[tuple[str, ...]] = ("deviance", "mse", "mae")
    #: What exp(coefficient) is called, if it has a meaning.
    ratio: str | None = None
    #: A bound on the loss's second derivative, if there is one.
    smoothness: ClassVar[float | None] = None
    has_dual: ClassVar[bool] = False
    #: Whether the loss is half the squared error.
    quadratic: ClassVar[bool] = False
    #: Whether the loss can keep falling as coefficients run off to infinity.
    can_separate: ClassVar[bool] = False
    #: Whether some linear predictors give no valid mean, and so an infinite loss.
    bounded: ClassVar[bool] = False
    #: Whether a column's coefficients for all responses or classes are selected together.
    grouped: bool = True

    @abstractmethod
    def bind(self, y: Floats, v: Floats, offset: Floats | None = None) -> Loss:
        """Return the loss on this data. The offset serves only to set a scale: `eta` holds it."""

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """Return predictions on the response's scale."""

    def check(self, y: Floats, name: str) -> None:  # noqa: B027
        """Raise an error if the response, called `name`, has values that do not suit."""

    def width(self, y: Floats) -> int:
        """Return the number of linear predictors."""
        return y.shape[0]

    def first_intercept(self, y: Floats, v: Floats, offset: Floats) -> Floats:
        """Return a starting value for the null model's intercepts."""
        return np.zeros(self.width(y))


class RowFamily(Family):
    """A family whose loss is a weighted sum over rows. Its methods work entry by entry."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """Return the linear predictor that gives this mean."""

    @abstractmethod
    def loss(self, y: Floats, eta: Floats) -> Floats:
        """Return minus the log-likelihood, up to a term that is free of `eta`."""

    @abstractmethod
    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Return the second derivative of `loss`, or a positive stand-in for it."""

    def residual(self, y: Floats, eta: Floats) -> Floats:
        """Return minus the derivative of `loss`."""
        return y - self.mean(eta)

    def conjugate(self, y: Floats, r: Floats) -> Floats:
        """Return sup(-r * eta - loss(y, eta)) over eta, if `has_dual`."""
        raise NotImplementedError

    def admits(self, y: Floats, r: Floats) -> Mask:
        """Return where `conjugate` is finite."""
        return np.isfinite(self.conjugate(y, r))

    def saturated(self, y: Floats) -> Floats:
        """Return the least that `loss` can be."""
        return -self.conjugate(y, np.zeros_like(y)) if self.has_dual else np.zeros_like(y)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Return each row's deviance, summed over responses."""
        return 2 * (self.loss(y, eta) - self.saturated(y)).sum(axis=-2)

    def first_intercept(self, y: Floats, v: Floats, offset: Floats) -> Floats:
        return self.link(y @ v) - offset @ v

    def bind(self, y: Floats, v: Floats, offset: Floats | None = None) -> Loss:
        return RowLoss(self, y, v)


class LogLinked(RowFamily):
    """A family whose mean is exp(eta)."""

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)


class RowLoss(Loss):
    """The weighted sum of a `RowFamily`'s losses."""

    def __init__(self, family: RowFamily, y: Floats, v: Floats) -> None:
        self.family, self.y, self.v = family, y, v
        self._saturated = family.saturated(y)
        self._floor = float((self._saturated @ v).sum())
        self.rounding = 1e-15 * float((np.abs(self._saturated) @ v).sum())

    def _total(self, terms: Floats) -> Floats:
        sums = terms @ self.v
        return sums[..., 0] if sums.shape[-1] == 1 else sums.sum(axis=-1)

    def value(self, eta: Floats) -> Floats:
        return self._total(self.family.loss(self.y, eta)) - self._floor

    def residual(self, eta: Floats) -> Floats:
        return self.family.residual(self.y, eta) * self.v

    def curvature(self, eta: Floats) -> Curvature:
        return Curvature(self.family.curvature(self.y, eta[:1])[0] * self.v)

    def conjugate(self, theta: Floats) -> Floats:
        return self._total(self.family.conjugate(self.y, theta / self.v)) + self._floor

    def admits(self, theta: Floats) -> Mask:
        return np.asarray(self.family.admits(self.y, theta / self.v).all(axis=0))


def x_log_x(x: Floats) -> Floats:
    """Return x log x: 0 at 0, and infinite where x is negative by more than rounding."""
    out = x * np.log(np.maximum(x, 1e-300))
    if x.min(initial=0.0) < 0:
        out[x < 0] = 0.0
        out[x < -ROUNDING] = np.inf
    return out


def refuse_values(y: Floats, bad: Mask, name: str, rule: str) -> None:
    """Raise an error that shows the response's `bad` values, if there are any."""
    if bad.any():
        raise SparseGLMError(
            f"{rule}, but {bad.sum()} of the {y.size} values of the response {name!r} are not "
            f"(the first is {y[bad][0]:g}). Correct or drop those rows, or choose another family."
        )
