"""A solution's error, triangle by triangle, from its residual in the next order's functions.

Let r be the residual of a mode in the functions that one more order would add, and K δ = r there, with K = A − γ² B.
The problem is its own adjoint, so γ² would move by −δᵀKδ/xᵀBx, and each triangle's share of that is its error. The
part of δ in ψ corrects the line's Z, and the part in e its Y. A profile or a bend is integrated only approximately,
which no residual shows: there the change that the next order's quadrature makes is added.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import scipy.sparse as sp

from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.plan import MeshPlan
from femtl.arrays import Array
from femtl.fem.assembly import covariant
from femtl.fem.batches import orders_of
from femtl.fem.condensation import CondensedLU, Subspace
from femtl.fem.elements import element
from femtl.fem.locate import on_edges
from femtl.fem.space import ELEMENTS, Local
from femtl.linalg.blocks import AT_ONCE, slices
from femtl.linalg.dense import diagonal
from femtl.mesh.grading import skin_at
from femtl.mesh.graph import neighbours
from femtl.mesh.triangles import Mesh
from femtl.modal.from_guess import OFFSET
from femtl.modal.shift_invert import ShiftInvert
from femtl.physics.media import Media, row, wavenumber
from femtl.physics.pencil import Assembled, Pencil
from femtl.physics.waveguide import OF_SIGMA, OF_TAN_DELTA, E, H, U
from femtl.physics.weights import is_bent, stretch
from femtl.postprocess.currents import current_functionals, own_currents
from femtl.postprocess.modal_quantities import ModalQuantities, relative_errors
from femtl.postprocess.postprocessor import FieldIntegrals

# The true error over what the next order's functions show: they are not orthogonal to the others, and later orders
# add to them. Calibrated with `python -m benchmarks.honesty`.
UNSEEN = 2.0
# Of a mode's n². Beside a slab's wave that is this slow, Z errs by the product of two residuals. In 190 random lines on
# thick slabs, that passed the mode's own error only from 0.6 on.
SLOW_SLAB = 0.5
ROUND_CENTRE = 8.0  # the same for the wall round a bend's centre; calibrated on a ring over ground, of R/h = 3 to 40
LEEWAY = 0.1  # of the γ² in K, which the new functions hardly feel
# Of |γ²| and |k0²ε| in the mesh's units. Below it, the curl had at most 1 % of the error in 176 solved lines.
IRROTATIONAL = 0.5
LAGGING = 1.0  # the blame of a neighbour that is one order lower, over a triangle's own
SHARED = 0.1  # the same of any other, in a line: one error may be small by chance. It cut boards' estimates by a third
UNCOVERED = 0.2  # of a mode's energy, which may lie where no estimated mode has as much
MOST_ENTRIES = 2_000_000  # of the modes that are estimated at once; their temporary arrays are 15 times as large
SMOOTH = 3.0  # a ν from which a corner is as good as none
SINGULAR, CURVED_SHARE = 13.0, 0.7  # fitted: a twentieth of the error is smooth at ν = 2/3, and most of it from ν = 1
HOLLOW_SHARE = 0.5  # the same where only twist drives a current round a corner; fitted to six stranded lines
FILM = 0.2  # at a thin film's edge the loss goes with ln(size/δ), which over a few decades is about this power
KNEE, BELOW_KNEE = 3.0, 3.0  # in decay lengths, and the power of the size below; fitted to the bundled copper lines


@dataclass(frozen=True)
class SingularCorners:
    """How the error of the triangles that touch each corner depends on their size. Arrays are [corner]."""

    of_triangle: Array  # [triangle]: the corner that it touches, or -1
    rings: Array
    size: Array
    nu: Array  # the field goes with r^ν
    smooth: Array  # the share of the error that is not the singularity's
    knee: Array  # the size below which a metal's current is smooth; inf if there is none

    @staticmethod
    def of(plan: MeshPlan, mesh: Mesh) -> SingularCorners:
        places = plan.labelled.mesh.points
        index = {complex(*places[corner.vertex]): k for k, corner in enumerate(plan.corners) if corner.terms}
        touching = np.array([index.get(z, -1) for z in (mesh.points.real @ [1, 1j]).tolist()])[mesh.triangles]
        rings, size = np.reshape([mesh.rings.get(corner.vertex, (0, 1)) for corner in plan.corners], (-1, 2)).T
        nu = np.array([min(corner.exponent, SMOOTH) for corner in plan.corners])
        smooth = np.where(nu < 1, 1 / (1 + (SINGULAR * (1 - nu)) ** 2), CURVED_SHARE)
        if plan.twist:
            smooth = np.where([corner.is_sharp for corner in plan.corners], smooth, smooth.clip(HOLLOW_SHARE))
        knee = KNEE * np.array([skin_at(corner, plan.meshed_skins) for corner in plan.corners])
        return SingularCorners(touching.max(axis=1), rings.astype(int), size, nu, smooth, knee)

    @property
    def exponent(self) -> Array:
        """The least power of their size that any error goes with; then inf, for the triangles that touch no corner."""
        return np.r_[np.where(self.size > self.knee, np.maximum(2 * self.nu - 1, FILM), 2 * self.nu), np.inf]

    def summed(self, errors: Array) -> Array:
        """[row, corner], from [row, triangle]."""
        totals = np.zeros((len(self.rings) + 1, len(errors)))
        np.add.at(totals, self.of_triangle, errors.T)
        return totals[:-1].T

    def falls(self, size: Array, which: Array, is_loss: Array) -> Array:
        """[row, ...]: what is left of these corners' errors at a smaller size.

        Energy goes with size^2ν. A metal's loss goes with the square of its surface current, down to the knee.
        """
        start, knee = self.size[which], self.knee[which]
        energy, above = (size / start) ** (2 * self.nu[which]), np.maximum(size, np.minimum(knee, start))
        loss = (above / start) ** self.exponent[which] * (size / above) ** BELOW_KNEE
        return np.array([energy, np.where(knee < np.inf, loss, energy)])[is_loss.astype(int)]


@dataclass(frozen=True)
class Indicators:
    """Errors in the measure of `tol`. Each row is one quantity of one mode at one frequency."""

    mesh: Mesh
    orders: Array  # [triangle]
    corners: SingularCorners
    errors: Array  # [row, triangle]
    beyond: Array  # [row]: from the field that the exterior cuts off
    is_loss: Array  # [row]: whether a metal's loss is part of it

    @property
    def total(self) -> float:
        return float((self.errors.sum(axis=1) + self.beyond).max(initial=0))

    def rows_above(self, error: float) -> Indicators:
        kept = self.errors.sum(axis=1) + self.beyond > error
        return replace(self, errors=self.errors[kept], beyond=self.beyond[kept], is_loss=self.is_loss[kept])

    @staticmethod
    def joined(parts: list[Indicators]) -> Indicators:
        """Of several solutions on the same triangles."""
        rows = {name: np.concatenate([getattr(own, name) for own in parts]) for name in ("errors", "beyond", "is_loss")}
        return replace(parts[0], **rows)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Estimator:
    """For the solutions on one pencil."""

    pencil: Pencil
    plan: MeshPlan
    lines: Sequence[int] = ()  # the bodies whose currents give a circuit

    @cached_property
    def _finer(self) -> tuple[Pencil, Array, Callable[[str], Subspace]]:
        """The next order's pencil, the place in it of each unknown, and what it adds to a block."""
        space, places = self.pencil.space.enriched()
        is_new = np.ones(space.size, bool)
        is_new[places] = False
        return self.pencil.on(space), places, cache(partial(Subspace.of, space, is_wanted=is_new))

    @cached_property
    def _nothing(self) -> Indicators:
        mesh = self.pencil.space.mesh
        orders, corners = orders_of(mesh, self.pencil.space.order), SingularCorners.of(self.plan, mesh)
        return Indicators(mesh, orders, corners, np.zeros((0, len(orders))), np.zeros(0), np.zeros(0, bool))

    @cached_property
    def _blame(self) -> sp.csr_array:
        """[triangle, cause]. An edge has the lower of two orders, so a lower neighbour causes errors too."""
        space, orders = self.pencil.space, self._nothing.orders
        sides = neighbours(space.mesh.triangles)[1]
        twins = np.column_stack([space.faces.outside, space.faces.inside])
        sides = np.vstack([sides[sides[:, 1] >= 0], twins[twins[:, 1] >= 0] // 3])
        own, other = np.r_[sides, sides[:, ::-1], np.repeat(np.arange(len(orders)), 2).reshape(-1, 2)].T
        is_smooth = (self._nothing.corners.of_triangle < 0) & self.plan.is_line
        weights = LAGGING * (orders[own] - orders[other]).clip(0) ** 2 + SHARED * (is_smooth[own] & is_smooth[other])
        weights[own == other] = 1
        return sp.csr_array((weights / np.bincount(own, weights)[own], (own, other)))

    def __call__(self, measured: FieldIntegrals, fields: Array, quantities: ModalQuantities, mix: Array) -> Indicators:
        """Of the modes `mix` [mode, field] of the `fields` [field, unknown], which were `measured` at one frequency."""
        present, frequency = np.flatnonzero(np.isfinite(quantities.gamma[0])), float(measured.frequency[0])
        if not len(present):
            return self._nothing
        present = _sample(quantities) if len(present) > AT_ONCE and quantities.Z.size else present
        squares = (quantities.gamma[0] * self.plan.unit) ** 2
        shift = squares[present[abs(squares[present]).argmax()]] or 1e-300
        shift = shift if shift.imag else shift.real
        finer, _, added = self._finer
        shift = finer.cheapest_shift(coefficients := finer.media.coefficients(frequency), shift, LEEWAY * abs(shift))
        for_psi, for_e = _decoupled(finer.media, coefficients, shift)
        rough = finer.evened()
        is_slow = quantities.Z.size and max(abs(shift), *finer.media.dielectric_squares(coefficients)) < IRROTATIONAL
        electric = "phi" if is_slow else "e"
        if quantities.Z.size or self.plan.skins or not finer.space.mesh.absorbing.any():
            solvers = [rough.factored(for_psi, -1, added("psi")), rough.factored(for_e, shift, added(electric))]
        else:  # a PML's errors spread as fields whose φ and ψ move together, which the parts of K overrate
            solvers = [rough.factored(coefficients, shift, added("both"))]
        chosen = (present[rows] for rows in slices(len(present), max(MOST_ENTRIES // finer.space.size, 1)))
        return Indicators.joined([self._of(own, measured, fields, quantities, mix, solvers, shift) for own in chosen])

    def _of(
        self,
        present: Array,
        measured: FieldIntegrals,
        fields: Array,
        quantities: ModalQuantities,
        mix: Array,
        solvers: list[CondensedLU],
        shift: complex,
    ) -> Indicators:
        """Of some of the modes."""
        (finer, places, *_), frequency = self._finer, float(measured.frequency[0])
        coefficients, squares = (
            finer.media.coefficients(frequency),
            (quantities.gamma[0, present] * self.plan.unit) ** 2,
        )
        squares = np.where(squares, squares, 1e-300)
        of_b = [name for name in finer.space.fields if name[0] in "hu"]

        largest = mix[present, abs(mix[present]).argmax(axis=1), None]
        unresolved: dict[bool, Array] = {}  # what the finer quadrature changes in the energies of A and of B

        def applied(rows: Array, in_b: bool) -> tuple[Local, Array, Array]:
            """A mixture's local coefficients, its load and its energy, in A or in B."""
            rows = rows / largest
            own = (rows if rows.imag.any() else rows.real) @ fields
            x = np.zeros((len(own), finer.space.size), own.dtype)
            x[:, places] = own
            local = finer.local(x, *(name for name in finer.space.fields if (name in of_b) == in_b))
            load = finer.loads(moments := list(finer.term_moments(local, coefficients, in_b)))
            if finer.is_weighted:
                solved = _energies(self.pencil, self.pencil.local(own, *local), coefficients, 1)
                unresolved[in_b] = _energies(finer, local, coefficients, 1, moments) - solved
            return local, load, (x * load).sum(axis=1)[:, None]

        electric, stiff, in_a = applied(mix[present], False)
        if len(fields) > quantities.Z.shape[1] > 0:
            # With grounds or floating conductors taken out, a mode mixes the section's, and its H not as its E.
            A, B = (matrix[0] for matrix in measured.integrals.pencil(measured.coefficients))
            residual = stiff - applied(mix[present] @ np.linalg.solve(B, A).T, True)[1]
            magnetic, heavy, in_b = applied(quantities.magnetic[0, present], True)
        else:
            magnetic, heavy, in_b = applied(mix[present], True)
            residual = stiff - (squares if squares.imag.any() else squares.real)[:, None] * heavy

        for_psi, for_e = (
            _decoupled(finer.media, coefficients, shift) if (is_split := len(solvers) > 1) else (coefficients,) * 2
        )
        names = [name for name in finer.space.fields if solvers[-1].block != "phi" or name not in ("a", "h")]
        missed_e, missed_psi = finer.local(solvers[-1].correction(residual), *names), {}
        shunt = _energies(finer, missed_e, for_e, -shift) / in_a
        series = 0 * shunt
        if is_split:
            series = _energies(finer, missed_psi := finer.local(solvers[0].correction(heavy), *of_b), for_psi, 1) / in_b
        if quantities.Z.size and self.drives_slab(frequency, squares):
            adjoint = self._adjoint_residuals(fields, mix[present] / largest, squares, coefficients)
            of_e = finer.local(solvers[1].correction(adjoint), *names)
            of_psi = finer.local(solvers[0].correction(adjoint / squares[:, None]), *of_b)
            moved = _energies(finer, of_e, for_e, -shift, finer.term_moments(missed_e, for_e)) / in_a
            moved += _energies(finer, of_psi, for_psi, 1, finer.term_moments(missed_psi, for_psi)) / in_b
            # Z moves by twice this and Y the other way, but waves cancel by more than half among the triangles.
            series, shunt = _by_size(series, moved), _by_size(shunt, moved)
        quantities = quantities.with_modes(present[None])

        far_e, far_h = cut_off(finer, {**electric, **magnetic}, coefficients, squares)
        found = self.indicators(quantities, frequency, series, shunt, far_h / in_b, far_e / in_a)
        if unresolved:
            errors = relative_errors(quantities, frequency, unresolved[True] / in_b, unresolved[False] / in_a)[0]
            return replace(found, errors=found.errors + UNSEEN * errors @ self._blame)
        return found

    def drives_slab(self, frequency: float, squares: Array) -> bool:
        """Whether a current on these lines sends a wave along a slab, which their modes' own residual does not show."""
        if not self.lines or not self.plan.labelled.is_open:
            return False
        around = exterior_media(self.plan.labelled)
        least = max(
            SLOW_SLAB * abs(squares).min() / wavenumber(frequency, self.plan.unit) ** 2, around.faint(frequency)
        )
        return around.slab_wave(frequency) > least

    def _adjoint_residuals(self, fields: Array, mix: Array, squares: Array, coefficients: Array) -> Array:
        """[mode, finer unknown]: of the field z that each mode's own current drives, less the line's modes."""
        finer, places, _ = self._finer
        x, z = (np.zeros((len(own), finer.space.size), complex) for own in (fields, mix))
        x[:, places] = fields
        overlap = x @ (heavy := finer.times(finer.local(x), coefficients, in_b=True)).T
        functionals = current_functionals(finer, self.lines)
        currents = functionals.mixing(coefficients) @ functionals.readings
        loads = squares[:, None] * own_currents(mix @ x @ currents.T, diagonal(mix @ overlap @ mix.T)) @ currents
        loads -= np.linalg.solve(overlap, x @ loads.T).T @ heavy
        for k, square in enumerate(squares):
            z[k, places] = ShiftInvert(self.pencil, coefficients, square * (1 + OFFSET)).solve(loads[[k]][:, places])
        local = finer.local(z - np.linalg.solve(overlap, heavy @ z.T).T @ x)
        stiff, heavy = (finer.times(local, coefficients, in_b) for in_b in (False, True))
        return stiff - squares[:, None] * heavy - loads

    def indicators(self, quantities: ModalQuantities, frequency: float, *changes: Array) -> Indicators:
        """From the relative changes of Z and of Y [mode, triangle] at the next order, then those by `cut_off`."""
        # At a corner, one more order gains only a power of itself, and leaves the more to later ones.
        orders, corners = self._nothing.orders, self._nothing.corners
        exponent = corners.exponent[corners.of_triangle]
        unseen = UNSEEN / (1 - (orders / (orders + 1)) ** (2 * exponent))
        errors, is_loss = relative_errors(quantities, frequency, changes[0] * unseen, changes[1] * unseen)
        beyond, _ = relative_errors(quantities, frequency, *changes[2:])
        return replace(self._nothing, errors=errors @ self._blame, beyond=beyond.sum(axis=1), is_loss=is_loss)


def _by_size(first: Array, second: Array) -> Array:
    """Their sum, with neither the real nor the imaginary parts let cancel."""
    return first + np.copysign(second.real, first.real) + 1j * np.copysign(second.imag, first.imag)


def _sample(quantities: ModalQuantities) -> Array:
    """Some of a line's many modes, which stand for all: they span its speeds, and its conductors.

    Errors arise at conductors, so a mode needs no estimate of its own if others are as strong wherever it is.
    """
    strength = abs(quantities.current[0]) ** 2 * abs(np.diagonal(quantities.Z[0]))
    strength /= strength.sum(axis=1, keepdims=True)
    chosen = np.argsort(quantities.gamma[0].imag)[np.linspace(0, len(strength) - 1, AT_ONCE).round().astype(int)]
    while (excess := (strength - strength[chosen].max(axis=0)).clip(0).sum(axis=1)).max() > UNCOVERED:
        chosen = np.r_[chosen, excess.argmax()]
    return chosen


def _decoupled(media: Media, coefficients: Array, shift: complex) -> tuple[Array, Array]:
    """The coefficients of K for ψ alone and for e alone.

    Outside the metals φ and ψ move together and leave u small, so neither feels all of k0²ε u. ψ is left with the rate
    at which the field dies away across the section.
    """
    for_psi, for_e = coefficients * media.in_b[:, None] + 0 * shift, coefficients.copy()
    owners = np.flatnonzero([part.body < 0 for part in media.parts] * 2)
    across = for_psi[row(U), owners] - shift * for_psi[row(H), owners]
    for_psi[row(U), owners], for_e[row(U), owners] = across - np.minimum(across.real, 0), 0
    for k, term in media.in_use:
        if term.field == "u" and term in (*OF_TAN_DELTA, *OF_SIGMA):
            for_e[k, owners] = 0
    return for_psi, for_e


def _energies(
    pencil: Pencil,
    local: Local,
    coefficients: Array,
    weight_of_b: complex,
    moments: Iterable[tuple[Assembled, Array]] = (),
) -> Array:
    """[vector, triangle]: xᵀ(A + weight B)x, from the terms of the fields in `local`, or their `moments` if known."""
    total = np.zeros((len(next(iter(local.values()))), len(pencil.space.mesh.triangles)), complex)
    for term, moment in moments or pencil.term_moments(local, coefficients):
        own = np.add.reduceat(moment * local[term.field], np.cumsum(term.matrix.sizes) - term.matrix.sizes, axis=1)
        own = own * weight_of_b if term.in_b else own
        if term.field in ELEMENTS:
            total += own
        else:
            np.add.at(total.T, pencil.space.faces.outside // 3, own.T)
    return total


def cut_off(pencil: Pencil, local: Local, coefficients: Array, squares: Array) -> tuple[Array, Array]:
    """[vector, edge]: how much moving each far edge to infinity would change xᵀAx and xᵀBx.

    The field falls as a dipole's, or faster if its γ² says so. So it shows a PML that is too thin as well.
    """
    space, mesh = pencil.space, pencil.space.mesh
    is_open = np.array([*(part.kind == "open" for part in space.parts), False])[space.edge_part]
    triangle, side = np.nonzero(is_open[space.triangle_edges])
    if not len(triangle):
        return np.zeros((len(local["h"]), 0)), np.zeros((len(local["h"]), 0))
    at, inward = on_edges(mesh, triangle, side, np.array([0.5]))
    position, jacobian = (array.real for array in mesh.map(triangle, at))
    length = np.hypot(*np.diff(mesh.points.real[space.edges[space.triangle_edges[triangle, side]]], axis=1)[:, 0].T)
    weights = coefficients[[row(E), row(H)]][:, None, mesh.part[triangle]]
    distance = abs((position * inward).sum(axis=0))[:, 0]
    s = stretch(space.parts, mesh.origin[0] + mesh.unit * position[0, :, 0])
    if is_bent(space.parts):  # round the centre, a static field goes with ln r
        radius = space.parts[0].bend_radius / mesh.unit
        near = s * radius * np.log(abs(radius + mesh.origin[0] / mesh.unit) / abs(s * radius))
        distance = np.where(inward[0, :, 0] * np.sign(radius) > 0.999, ROUND_CENTRE * abs(near), distance)
    decay = np.sqrt(weights[0] / weights[1] - squares[:, None] / s**2 + 0j)
    # A bend's radiation is a wave, and no dipole's tail: what a PML leaves of it acts over a radian.
    decay = np.where(mesh.absorbing[triangle] & is_bent(space.parts), abs(decay), decay.real)
    area = length / 2 / np.maximum(1 / distance, decay)
    normal = (covariant(jacobian) * inward[:, None]).sum(axis=0)[..., 0]
    sizes = next(term.matrix.sizes for term in pencil.terms if term.field == "e")
    starts, orders = np.cumsum(sizes) - sizes, orders_of(mesh, space.order)[triangle]
    values = np.zeros((2, len(local["h"]), len(triangle)), complex)
    for order in np.unique(orders).tolist():
        own = np.flatnonzero(orders == order)
        table = (element(ELEMENTS["e"], order).table(at[:, own])[:, :2, :, 0] * normal[:, own]).sum(axis=1).T
        rows = starts[triangle[own], None] + np.arange(table.shape[1])
        values[:, :, own] = [(local[name][:, rows] * table).sum(axis=2) for name in "eh"]
    far_e, far_h = values**2 * weights * area
    return far_e * s, far_h / s
