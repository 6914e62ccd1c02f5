"""Strategies for solving along a path."""

from __future__ import annotations

from sparseglm.engine.solvers.auto import Auto
from sparseglm.engine.solvers.base import Solver
from sparseglm.engine.solvers.cd import CD
from sparseglm.engine.solvers.celer import Celer, NewtonCeler
from sparseglm.engine.solvers.fireworks import FireWorks
from sparseglm.engine.solvers.gap_safe import GapSafe
from sparseglm.engine.solvers.thunder import Thunder
from sparseglm.errors import SparseGLMError, check_choice
from sparseglm.families import Family
from sparseglm.penalties import Penalty

__all__ = ["SOLVERS", "Auto", "Solver", "check_pairing", "resolve_solver"]

SOLVERS: dict[str, Solver] = {
    solver.name: solver
    for solver in (Auto(), Celer(), NewtonCeler(), GapSafe(), Thunder(), FireWorks(), CD())
}


def resolve_solver(solver: object) -> Solver:
    """Return the solver for a name or a settings object."""
    if isinstance(solver, type) and issubclass(solver, Solver):
        raise SparseGLMError(
            f"solver is the class {solver.__name__}. Call it: {solver.__name__}()."
        )
    return (
        solver if isinstance(solver, Solver) else SOLVERS[check_choice("solver", solver, SOLVERS)]
    )


def check_pairing(
    solver: Solver, family: Family, penalty: Penalty, *, groups: bool, limits: bool
) -> None:
    """Raise an error, which names the solvers that can, if this one cannot fit the model."""
    obstacle = solver._obstacle(family, penalty, groups, limits)
    if obstacle is not None:
        able = [n for n, s in SOLVERS.items() if not s._obstacle(family, penalty, groups, limits)]
        raise SparseGLMError(
            f"solver={solver.name!r} cannot work with {obstacle}. "
            f"The solvers that can fit this model: {', '.join(map(repr, able))}."
        )
