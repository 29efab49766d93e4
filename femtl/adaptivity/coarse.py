"""A line's modes on the cheapest useful discretisation. They plan the exterior and the mesh, and seed every solve."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from femtl.adaptivity.discretisation import COARSE_ORDER, Discretisation, Grading
from femtl.adaptivity.plan import digits_of
from femtl.adaptivity.terminals import Terminals
from femtl.adaptivity.truncation import Truncation
from femtl.mesh.exterior import FIRST, FRAME
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.quasi_tem import continue_from_static, continue_on, static_modes
from femtl.physics.pencil import Pencil

NEARLY_STATIC = 0.05  # |γ²| in the mesh's units; the section's other modes begin near 2
MOST_KEPT = 16  # frequencies whose modes are cached; more save solves, and cost memory


class CoarseProblem:
    """Order 2, one more in a PML's dielectrics, and one ring at each corner whose field is infinite."""

    def __init__(self, base: Discretisation, terminals: Terminals, truncation: Truncation | None) -> None:
        plan, absorbs = base.plan, bool(truncation and truncation.absorbs)
        order = COARSE_ORDER + absorbs
        # The current that twist drives round a hollow corner is slight, so its rings can wait for the estimate.
        rings = tuple(int(corner.is_sharp if plan.twist else corner.exponent < 1) for corner in plan.corners)
        reach = digits_of(order)
        mesh = plan.mesh(reach, truncation, rings)
        is_outside = abs(mesh.points.real[mesh.triangles]).max(axis=(1, 2)) > FRAME
        is_outside &= np.array([part.body < 0 for part in plan.labelled.parts])[mesh.part]
        grading = Grading(reach, rings, np.where(is_outside, order, COARSE_ORDER))
        self.discretisation = replace(
            base, order=order, truncation=truncation, choke=terminals.is_loop, grading=grading
        )
        self.terminals = terminals
        self._known: dict[tuple[float, bool], Eigenspace] = {}
        self._lent: dict[float, Eigenspace] = {}  # static modes within another exterior

    @cached_property
    def pencil(self) -> Pencil:
        return self.discretisation.pencil()

    def within(self, truncation: Truncation | None) -> CoarseProblem:
        """For another exterior: this very one, if the two begin with the same layers."""
        plain = (
            not t or not (t.absorbs or t.sheath or t.first < FIRST)
            for t in (truncation, self.discretisation.truncation)
        )
        if all(plain):
            return self
        other = CoarseProblem(self.discretisation, self.terminals, truncation)
        other._lent = {f: modes for (f, is_retarded), modes in self._known.items() if not is_retarded}
        return other

    def static(self, frequency: float) -> Eigenspace:
        if (known := self._known.get((frequency, False))) is None:
            lines, reference, is_tem = (
                self.terminals.lines,
                self.terminals.reference,
                self.discretisation.plan.homogeneous,
            )
            known = self._kept(False, static_modes(self.pencil, frequency, lines, reference, is_tem))
        return known

    def retarded(self, frequency: float) -> Eigenspace:
        return self._continued(frequency) or self._kept(True, continue_from_static(self.static(frequency)))

    def modes(self, frequency: float) -> Eigenspace:
        """The static ones, where those will do."""
        static = self._known.get((frequency, False)) or self._lent.get(frequency) or self.static(frequency)
        is_static = self.discretisation.plan.homogeneous or abs(static.values).max() < NEARLY_STATIC
        return self.static(frequency) if is_static else self.retarded(frequency)

    def _continued(self, frequency: float) -> Eigenspace | None:
        """The retarded modes, if they can be had without a static solve."""
        if (known := self._known.get((frequency, True))) is None and (lent := self._lent.get(frequency)):
            known = (found := continue_on(lent, self.pencil)) and self._kept(True, found)
        return known

    def _kept(self, is_retarded: bool, modes: Eigenspace) -> Eigenspace:
        if len(self._known) < 2 * MOST_KEPT:
            self._known[modes.frequency, is_retarded] = modes
        return modes
