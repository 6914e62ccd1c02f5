"""Nesterov's momentum between sweeps, with the restart of O'Donoghue and Candès (2015)."""

from __future__ import annotations

from sparseglm.arrays import Floats
from sparseglm.kernels.compiling import kernel
from sparseglm.kernels.lanes import if_above, nonzero, numbers

_MOST = 0.92  # a sweep is no gradient step, and beyond this its momentum only oscillates


@kernel
def coast(
    weights: Floats, coef: Floats, earlier: Floats, state: Floats, before: Floats, marks: Floats
) -> bool:
    """Carry the coefficients, and a state that is linear in them, on past the last sweep.

    `earlier` holds where that sweep began and where the one before it ended, as `before` does for
    the state. `marks` holds the sweeps since a restart, the squared length of the last, and a goal
    for that. If the goal is met, nothing moves and the result is False. All may be in lanes.
    """
    b, old, figures = numbers(coef), numbers(earlier), numbers(marks)
    length = against = 0.0 * figures[0]
    for t in range(b.shape[0]):
        for j in range(b.shape[1]):
            step = weights[j] * (b[t, j] - old[0, t, j])
            length += step * (b[t, j] - old[0, t, j])
            against -= step * (b[t, j] - old[1, t, j])
    growth, figures[1] = length - figures[1], length
    if not nonzero(if_above(length, figures[2], 1.0, 0.0)):
        return False
    # Start again from rest when a sweep goes against the motion, or is longer than the last.
    figures[0] = run = if_above(against, 0.0, 0.0, if_above(growth, 0.0, 0.0, figures[0] + 1.0))
    push = if_above(run / (run + 3.0), _MOST, _MOST, run / (run + 3.0))
    for t in range(b.shape[0]):
        for j in range(b.shape[1]):
            now = b[t, j]
            b[t, j] = old[0, t, j] = now + push * (now - old[1, t, j])
            old[1, t, j] = now
    r, last = numbers(state), numbers(before)
    for t in range(r.shape[0]):
        for i in range(r.shape[1]):
            now = r[t, i]
            r[t, i] = now + push * (now - last[t, i])
            last[t, i] = now
    return True
