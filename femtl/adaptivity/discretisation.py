"""A discretisation as a value: everything that decides a section's matrices, apart from the frequency."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from femtl.adaptivity.plan import MeshPlan, digits_of, within_limit
from femtl.adaptivity.truncation import Truncation
from femtl.arrays import Array
from femtl.fem.space import Constraints, Space
from femtl.mesh.image import folded
from femtl.mesh.triangles import Mesh
from femtl.physics.pencil import Pencil
from femtl.section import Section

COARSE_ORDER = 2  # enough to tell modes apart
HIGHEST_ORDER = 14  # a limit on time: the work on a triangle's bubbles grows with the sixth power of its order


@dataclass(frozen=True, eq=False)
class Grading:
    """Layers and orders that are chosen one by one."""

    reach: float  # the digits that the exterior keeps
    rings: tuple[int, ...]  # for each corner
    orders: Array | None = None  # [triangle]; by default they fall from the highest where the field is slight


@dataclass(frozen=True)
class Discretisation:
    """`dataclasses.replace` gives one that differs in any of these."""

    plan: MeshPlan  # the coarse mesh, and each metal's treatment
    order: int = COARSE_ORDER  # the highest; it also sets the corners' layers and the exterior's reach
    truncation: Truncation | None = None  # of the exterior; by default, where the static field has died away
    choke: bool = False  # whether the net current is held at zero
    bridges: tuple[int, ...] = ()  # the plan's paths that have no voltage along them
    tied: bool = True  # whether the plan's ties between infinite planes have none
    grading: Grading | None = None  # by default, the order sets it all

    @property
    def reach(self) -> float:
        return self.grading.reach if self.grading else digits_of(self.order)

    @cached_property
    def mesh(self) -> Mesh:
        mesh = self.plan.mesh(self.reach, self.truncation, self.grading.rings if self.grading else ())
        return replace(mesh, orders=self.grading.orders) if self.grading else mesh

    def pencil(self, unmoved: Space | None = None) -> Pencil:
        """After `moved`, it keeps the unknowns of the `unmoved` space, if that is given."""
        space = unmoved.moved(self.mesh, self.plan.labelled.parts) if unmoved else self.space()
        return Pencil(space, self.plan.anisotropic, self.plan.terms)

    def space(self) -> Space:
        """Raises `TooLarge` past the limit of unknowns."""
        plan = self.plan
        mesh = within_limit(folded(self.mesh, plan.labelled.parts) if plan.labelled.wedge else self.mesh, self.order)
        ties = range(plan.first_tie, mesh.on_path.shape[1]) if self.tied else ()
        rules = Constraints(plan.impedance, plan.choke if self.choke else None, (*self.bridges, *ties), plan.joined)
        return Space(mesh, plan.labelled.parts, self.order, plan.strength, rules)

    def refined(self) -> Discretisation:
        """One order higher everywhere."""
        grading = self.grading
        if grading and grading.orders is not None:
            grading = replace(grading, orders=grading.orders + 1)
        return replace(self, order=self.order + 1, grading=grading)

    def moved(self, section: Section) -> Discretisation:
        """The same triangles, orders, layers and metals' treatment on other dimensions and materials.

        Results then vary smoothly with those. Raises `InputError` if the outlines meet differently, or triangles flip.
        """
        return replace(self, plan=self.plan.moved(section))
