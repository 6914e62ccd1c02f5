"""Settings objects for the ``solver`` argument. Their defaults are those of the papers."""

from sparseglm.engine.solvers.auto import Auto
from sparseglm.engine.solvers.cd import CD
from sparseglm.engine.solvers.celer import Celer, NewtonCeler
from sparseglm.engine.solvers.fireworks import FireWorks
from sparseglm.engine.solvers.gap_safe import GapSafe
from sparseglm.engine.solvers.thunder import Thunder

__all__ = ["CD", "Auto", "Celer", "FireWorks", "GapSafe", "NewtonCeler", "Thunder"]
