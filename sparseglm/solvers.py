"""Settings objects for the ``solver`` argument. Their defaults are those of the papers."""

from sparseglm.engine.solvers import Auto

__all__ = ["Auto"]
