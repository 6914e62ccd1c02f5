"""The Hessian of a loss in the linear predictor."""

from __future__ import annotations

from sparseglm.arrays import Floats
from sparseglm.matrix import Columns


class Curvature:
    """A diagonal Hessian. One that couples rows or classes keeps a diagonal above itself."""

    coupled = False

    def __init__(self, diagonal: Floats) -> None:
        self.diagonal = diagonal

    def apply(self, move: Floats) -> Floats:
        """Return H move."""
        return move * self.diagonal

    def gram(self, left: Columns, right: Columns) -> Floats:
        """Return left' H right."""
        return left.cross(self.diagonal, right)
