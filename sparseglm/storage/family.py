"""A family as plain values, statsmodels' objects included."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparseglm.design.description import MissingContextError
from sparseglm.errors import SparseGLMError
from sparseglm.families import FAMILIES, Cox, Family, resolve_family
from sparseglm.families.statsmodels_glm import StatsmodelsFamily, from_statsmodels
from sparseglm.plain import Node

#: The key of `context` for a family or link of the caller's own.
CONTEXT_KEY = "family"
#: statsmodels' classes, and the parameter that each takes.
_DISTRIBUTIONS = {
    **dict.fromkeys(("Binomial", "Gamma", "Gaussian", "InverseGaussian", "Poisson")),
    "NegativeBinomial": "alpha",
    "Tweedie": "var_power",
}
_LINKS = {
    **dict.fromkeys(("Cauchy", "CLogLog", "Identity", "InversePower", "InverseSquared", "Log")),
    **dict.fromkeys(("LogC", "Logit", "LogLog", "Probit", "Sqrt")),
    "NegativeBinomial": "alpha",
    "Power": "power",
}


def describe_family(family: Family) -> dict[str, Any]:
    """Return a family's name and settings."""
    if not isinstance(family, StatsmodelsFamily):
        ties = family.ties if isinstance(family, Cox) else "breslow"
        return {"kind": "builtin", "name": family.name, "grouped": family.grouped, "ties": ties}
    named = {"name": family.name, "ratio": family.ratio}
    parts = {
        "distribution": _part(family.glm, _DISTRIBUTIONS),
        "link": _part(family.glm.link, _LINKS),
    }
    if all(parts.values()) and _alike(family, _statsmodels(Node(parts))):
        return {"kind": "statsmodels", **named, **parts}
    return {"kind": "context", **named}


def _part(value: Any, known: Mapping[str, str | None]) -> dict[str, Any] | None:
    # statsmodels' old spellings, such as links.log, are subclasses of the new ones.
    for kind in type(value).__mro__:
        if not kind.__module__.startswith("statsmodels."):
            return None
        if kind.__name__ in known:
            parameter = known[kind.__name__]
            number = None if parameter is None else float(getattr(value, parameter))
            return {"name": kind.__name__, "parameter": number}
    return None


def _alike(first: StatsmodelsFamily, second: StatsmodelsFamily) -> bool:
    """Catch what a name does not tell, such as a probit link with another distribution."""
    mean = np.array([0.2, 0.45, 0.9])
    with np.errstate(all="ignore"):
        one, other = (np.r_[f.link(mean), f.glm.variance(mean)] for f in (first, second))
    return np.array_equal(one, other, equal_nan=True)


def restore_family(node: Node, context: Mapping[str, Any]) -> Family:
    """Return the family that `describe_family` described."""
    kind = node["kind"].choice(("builtin", "statsmodels", "context"))
    if kind == "builtin":
        name, ties = node["name"].choice(FAMILIES), node["ties"].choice(("breslow", "efron"))
        return resolve_family(name, grouped=node["grouped"].flag(), ties=ties)
    name = node["name"].text()
    node["name"].require(name, "a name")
    if kind == "statsmodels":
        family = _statsmodels(node)
    elif CONTEXT_KEY not in context:
        raise MissingContextError([CONTEXT_KEY])
    elif (own := from_statsmodels(context[CONTEXT_KEY])) is not None and own.name == name:
        family = own
    else:
        raise SparseGLMError(
            f"context[{CONTEXT_KEY!r}] must be the family object of the fit, a {name:.80}; got "
            f"{context[CONTEXT_KEY]!r:.80}."
        )
    family.name, family.ratio = name, node["ratio"].optional(Node.text) or None
    return family


def _statsmodels(node: Node) -> StatsmodelsFamily:
    from statsmodels.genmod import families

    def build(module: Any, part: Node, known: Mapping[str, str | None], **more: Any) -> Any:
        name = part["name"].choice(known)
        if (parameter := known[name]) is not None:
            more[parameter] = part["parameter"].number(-1e100, 1e100)
            part["parameter"].require(parameter != "alpha" or more[parameter] > 0, "above 0")
        return getattr(module, name)(**more)

    link = build(families.links, node["link"], _LINKS)
    glm = build(families, node["distribution"], _DISTRIBUTIONS, link=link, check_link=False)
    family = from_statsmodels(glm)
    assert family is not None
    return family
