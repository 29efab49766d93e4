"""The modes of a pencil that has changed slightly, to first order, from the factors of the one before.

With K = A − σB and the B′ of `shift_invert`, a mode solves K x = (γ² − σ) B′ x. If a change leaves it with a defect d,
it moves by the y of

    K y = (γ² − σ) B′ y − d + B′ X c,        Xᵀ B y = 0

The modes X all take part in the last term. So this is the change of the space that they span, which is smooth even
where they are degenerate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.from_guess import OFFSET, SHARE_OF_TOL, SLOWING, loss_ratio
from femtl.modal.shift_invert import ShiftInvert
from femtl.physics.pencil import Pencil

STALLED = 0.5  # an iteration that leaves more of the last change needs a nearer shift
MOST_ITERATIONS = 16
ROUND_OFF = 1e-13  # of a mode: no change of it is known better


def followed(modes: Eigenspace, changes: Sequence[tuple[Pencil, float]], tol: float) -> list[Eigenspace]:
    """The `resolved` modes on each of these pencils, which have the same unknowns, and at its frequency."""
    coefficients, x = modes.pencil.media.coefficients(modes.frequency), modes.x
    accuracy = SHARE_OF_TOL * tol * loss_ratio(modes.values, coefficients)
    moves = _moves(modes, np.arange(len(x)), modes.inverses[0], changes, accuracy) if len(modes.inverses) == 1 else None
    if moves is None:
        each = []
        for k, value in enumerate(modes.values):
            inverse = ShiftInvert(modes.pencil, coefficients, value * (1 + OFFSET))
            if (own := _moves(modes, np.array([k]), inverse, changes, accuracy)) is None:
                raise SolveError(
                    f"at {modes.frequency:g} Hz another mode of the section is as fast as the line's, which then has "
                    "no derivative. Change the frequency a little."
                )
            each.append(own)
        moves = np.concatenate(each, axis=1)
    return [Eigenspace(*change, x + y, modes.values) for change, y in zip(changes, moves, strict=True)]


def _moves(
    modes: Eigenspace, which: Array, inverse: ShiftInvert, changes: Sequence[tuple[Pencil, float]], accuracy: float
) -> Array | None:
    """[change, mode, unknown] for some of the modes; None if these factors are too far from them."""
    pencil, coefficients, shift = modes.pencil, inverse.coefficients, inverse.shift
    local, offset = pencil.local(modes.x[which]), (modes.values[which] - shift)[:, None]

    def residual(own: Pencil, weights: Array) -> Array:
        K = own.times(local, weights, in_b=False) - shift * own.times(local, weights, in_b=True)
        return K - offset * own.flux(local["h"], weights, "e")

    def flux(x: Array) -> Array:
        return pencil.flux(pencil.local(x, "h")["h"], coefficients, "e")

    along = flux(modes.x)
    along = np.linalg.solve(along @ modes.x.T, along)
    before = residual(pencil, coefficients)  # what the solve left is no part of the change
    defects = np.vstack([residual(own, own.media.coefficients(f)) - before for own, f in changes])
    offsets = np.tile(offset, (len(changes), 1))
    floor = ROUND_OFF * np.tile(np.linalg.norm(modes.x[which] * inverse.norms, axis=1), len(changes))
    y, loads, last = np.zeros(()), -defects, 1.0
    for iteration in range(MOST_ITERATIONS):
        y, old = inverse.solve(loads - (loads @ modes.x.T) @ along), y
        if iteration:
            size, step = (np.linalg.norm(own * inverse.norms, axis=1) for own in (y, y - old))
            change = float((step / (size + floor / accuracy)).max())
            if change * min(SLOWING * change / last, 1) < accuracy:
                return y.reshape(len(changes), len(which), -1)
            if change > STALLED * last:
                break
            last = change
        loads = offsets * flux(y) - defects
    return None
