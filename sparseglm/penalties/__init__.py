"""Penalties: a shape for one coefficient's size, and its sum over a problem's blocks."""

from __future__ import annotations

from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.penalties.blocks import BlockPenalty
from sparseglm.penalties.shapes import MCP, SCAD, Concave, Lasso, LogSum, Penalty

__all__ = ["BlockPenalty", "Lasso", "Penalty", "resolve_penalty"]

_CONCAVE: dict[str, type[Concave]] = {shape.name: shape for shape in (MCP, SCAD, LogSum)}


def resolve_penalty(name: str, gamma: float | None = None) -> Penalty:
    """Return the penalty with this name and concavity."""
    if check_choice("penalty", name, [Lasso.name, *_CONCAVE]) in _CONCAVE:
        return _CONCAVE[name](gamma)
    if gamma is not None:
        raise SparseGLMError(
            f"gamma sets the concavity of the penalties {', '.join(map(repr, _CONCAVE))}, and the "
            "lasso has none. Leave it out. (A relaxed fit's mix is called blend.)"
        )
    return Lasso()
