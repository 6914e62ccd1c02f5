"""Families: each is a loss in plain NumPy."""

from __future__ import annotations

from collections.abc import Callable

from sparseglm.errors import check_choice
from sparseglm.families.base import Family, Loss, RowFamily
from sparseglm.families.binomial import Binomial
from sparseglm.families.cox import Cox
from sparseglm.families.curvature import Curvature
from sparseglm.families.gamma import Gamma
from sparseglm.families.gaussian import Gaussian, MultiGaussian
from sparseglm.families.huber import Huber
from sparseglm.families.multinomial import Multinomial
from sparseglm.families.poisson import Poisson
from sparseglm.families.statsmodels_glm import from_statsmodels

__all__ = ["FAMILIES", "Cox", "Curvature", "Family", "Loss", "RowFamily", "resolve_family"]

FAMILIES: dict[str, Callable[[], Family]] = {
    "gaussian": Gaussian,
    "binomial": Binomial,
    "mgaussian": MultiGaussian,
    "multitask": MultiGaussian,
    "poisson": Poisson,
    "multinomial": Multinomial,
    "cox": Cox,
    "gamma": Gamma,
    "huber": Huber,
}


def resolve_family(family: object, *, grouped: bool = False, ties: str = "breslow") -> Family:
    """Return the family for a name or a statsmodels family object."""
    if not isinstance(family, str) and (wrapped := from_statsmodels(family)):
        return wrapped
    name = check_choice("family", family, FAMILIES)
    if name == "multinomial":
        return Multinomial(grouped)
    return Cox(ties) if name == "cox" else FAMILIES[name]()
