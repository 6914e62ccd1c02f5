"""Any statsmodels family, with its link."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from sparseglm.arrays import Floats
from sparseglm.errors import SparseGLMError
from sparseglm.families.base import RowFamily, refuse_values
from sparseglm.families.binomial import Binomial


class StatsmodelsFamily(RowFamily):
    """Half the unit deviance of a statsmodels family object."""

    can_separate = True
    bounded = True

    def __init__(self, glm: Any) -> None:
        from statsmodels.genmod.families import Gaussian, Tweedie, links

        self.glm = copy.copy(glm)
        if hasattr(glm, "n"):  # a binomial family remembers the trials of its last sm.GLM
            self.glm.n = 1
        self.name = f"{type(glm).__name__}({type(glm.link).__name__} link)"
        self.ratio = {links.Log: "mean ratio", links.Logit: "odds ratio"}.get(type(glm.link))
        self._signed = isinstance(glm, Gaussian) or (isinstance(glm, Tweedie) and not glm.var_power)

    def check(self, y: Floats, name: str) -> None:
        with np.errstate(all="ignore"):
            # statsmodels clips y / mean from below, which hides a deviance that is infinite at 0.
            tiny = np.array([1e-9, 1e-8])
            order = np.diff(np.log10(self.glm.variance(tiny)))[0]
            bad = np.zeros(y.shape, bool) if self._signed else y <= 0 if order > 1.999 else y < 0
            refuse_values(y, bad, name, f"{self.name} needs values in its distribution's range")
            if not np.isfinite(self.loss(y, self.link(y.mean(keepdims=True)))).all():
                raise SparseGLMError(
                    f"{self.name} cannot give a mean of {y.mean():g}, which is that of the "
                    f"response {name!r}. Choose another link or family."
                )

    def link(self, mean: Floats) -> Floats:
        return self.glm.link(mean)

    def mean(self, eta: Floats) -> Floats:
        return self.glm.link.inverse(eta)

    def _possible(self, mean: Floats) -> np.ndarray:
        return np.isfinite(mean) if self._signed else mean > 0

    def loss(self, y: Floats, eta: Floats) -> Floats:
        y, mean = np.broadcast_arrays(y, self.mean(eta))
        deviance = self.glm.resid_dev(y.ravel(), mean.ravel()).reshape(y.shape) ** 2
        return np.where(self._possible(mean) & np.isfinite(deviance), deviance / 2, np.inf)

    def _score_and_information(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        mean, rate = self.mean(eta), self.glm.link.inverse_deriv(eta)
        weight = rate / self.glm.variance(mean)
        return (y - mean) * weight, rate * weight

    def residual(self, y: Floats, eta: Floats) -> Floats:
        return self._score_and_information(y, eta)[0]

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Return the observed information, by differences, kept above a share of the expected."""
        step = 1e-6 * np.where(eta == 0, 1, np.abs(eta))
        observed = (self.residual(y, eta - step) - self.residual(y, eta + step)) / (2 * step)
        return np.fmax(observed, 0.01 * self._score_and_information(y, eta)[1]) + 1e-40


class StatsmodelsBinomial(StatsmodelsFamily):
    """A statsmodels binomial family, whose response is coded as events."""

    response = "binary"
    measures = Binomial.measures

    def _possible(self, mean: Floats) -> np.ndarray:
        return (mean >= 0) & (mean <= 1)


def from_statsmodels(glm: object) -> StatsmodelsFamily | None:
    """Wrap a statsmodels family object. Return None for anything else."""
    from statsmodels.genmod import families

    if isinstance(glm, type) and issubclass(glm, families.Family):
        raise SparseGLMError(f"family is the class {glm.__name__}. Call it: {glm.__name__}().")
    if isinstance(glm, families.Binomial):
        return StatsmodelsBinomial(glm)
    return StatsmodelsFamily(glm) if isinstance(glm, families.Family) else None
