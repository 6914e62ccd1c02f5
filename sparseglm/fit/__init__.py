"""The results: thin, immutable verbs over the layers below."""

from sparseglm.fit.cv import CVFit
from sparseglm.fit.path import PathFit

__all__ = ["CVFit", "PathFit"]
