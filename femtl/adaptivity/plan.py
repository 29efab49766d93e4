"""A section's meshes for a band of frequencies: one coarse mesh, and from it one for each step of the loop."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from femtl.adaptivity.exterior_media import half_spaces
from femtl.adaptivity.metals import SHARE_OF_TOL, Impedance, decay_rates, face_limit, find_skins, impedances
from femtl.adaptivity.terminals import choke_contour, choke_of
from femtl.adaptivity.truncation import Truncation, static_truncation
from femtl.arrays import Array
from femtl.base.limits import MAX_GUIDE_WAVELENGTHS, MAX_UNKNOWNS, MAX_WAVELENGTHS
from femtl.base.units import format_frequency
from femtl.constants import C0, NEPERS_PER_DIGIT
from femtl.errors import InputError
from femtl.fem.batches import orders_of
from femtl.fem.space import Choke, count_unknowns
from femtl.geometry.curves import joint_box
from femtl.mesh.build import GradingOptions, build_mesh, thick_walls
from femtl.mesh.collar import is_convex, named_wall, with_collar
from femtl.mesh.corners import find_corners, with_current_across, with_seam
from femtl.mesh.exterior import Exterior, extend
from femtl.mesh.generate import CoarseMeshes
from femtl.mesh.morph import GradedMorph, Morph
from femtl.mesh.parts import Part, label_parts
from femtl.mesh.stitching import plate_gaps
from femtl.mesh.triangles import Mesh
from femtl.physics.media import constants, static_coefficients, tensors
from femtl.physics.terms import Term
from femtl.physics.waveguide import E
from femtl.physics.weights import Weight, stretch
from femtl.section import Axis, Section
from femtl.section.paths import Path

LONGEST_EDGE = 0.45  # wavelengths; a longer one saves triangles, and costs orders
DECAY_LENGTHS = 5  # the longest edge on a face behind which the field dies away; it trades the same
WIDE_GAP = 300  # a ratio of frequencies, past which two meshes are cheaper than one with the layers of both
SAMPLES = 9  # frequencies of a band at which materials are looked at
# By Weyl's law mode m has k_t ≈ √m in the mesh's units, so an edge is at most this over √m. More needs higher orders.
MODES_EDGE, FEWEST_MODES = 2.5, 5
WIDEST_HOLE = 1.5  # in the mesh's units: a wider region of lower index is taken as a layer
BETWEEN_HOLES = 6  # edges to a unit of the mesh, at least, where a fill's are let grow; fewer need higher orders


class TooLarge(InputError):
    """The next mesh would pass the limit of unknowns or of wavelengths, or not fit in memory."""


def digits_of(order: int) -> float:
    """How many digits the corners and the truncation keep at this order."""
    return order - 0.5


def within_limit(mesh: Mesh, order: int) -> Mesh:
    """The mesh itself, unless the full-wave problem on it would have too many unknowns."""
    check_unknowns(count_unknowns(orders_of(mesh, order)))
    return mesh


def check_unknowns(size: int) -> None:
    if size > MAX_UNKNOWNS:
        raise TooLarge(
            f"the section needs about {size:,} unknowns, and the limit is {MAX_UNKNOWNS:,}. "
            "Loosen tol, lower the frequency, or leave out details far from the signals."
        )


def longest_edge(frequency: float, square: float, wavelengths: float = LONGEST_EDGE) -> float:
    """In metres, for waves across the section whose index has this square. Where they decay there is no limit."""
    return wavelengths * C0 / frequency / math.sqrt(square) if square > 0 else math.inf


class MeshPlan:
    """`count` is None for quasi-TEM modes; for a guide, the number of modes to resolve, or 0 if they are bound ones.

    The mesh follows `paths`, and ties between infinite planes if those are `tied` or the section is stitched.
    `near` is about the n_eff of an open guide's modes, if that is known. `terms` are a user's.
    With a `floor`, only a guide's modes of a higher n_eff² are resolved.
    """

    def __init__(
        self,
        section: Section,
        frequencies: Array,
        tol: float = 1e-4,
        paths: Sequence[Path] = (),
        count: int | None = None,
        tied: bool = False,
        near: float = math.inf,
        terms: tuple[Term, ...] = (),
        floor: float | None = None,
        meshes: CoarseMeshes | None = None,
    ) -> None:
        self.terms, self.floor, self._meshes = terms, floor, meshes or CoarseMeshes()
        self.joined: tuple[int, ...] = ()  # see `Constraints`
        self._joining_error = 0.0
        self._unmoved: MeshPlan | None = None
        self._morph: Morph | None = None  # these two are kept for every plan that is moved from this one
        self._graded_morph: GradedMorph | None = None
        self._near = near if count == 0 else None
        self.section, self.tol, self.is_line = section, tol, count is None
        self._ring = choke_contour(section) if self.is_line else np.zeros((0, 2))
        corners = (section.layout.origin + section.layout.unit * self._ring).tolist()
        ring = list(zip(corners, corners[1:] + corners[:1], strict=True))
        if mirror := section.layout.mirror:
            ring = [side for side in ring if min(end[mirror.axis] for end in side) < section.layout.origin[mirror.axis]]
        if wedge := section.layout.wedge:
            ring = ring[: len(ring) // (2 * wedge.count)]
        paths = [*paths, *ring]
        self.gaps, self.first_tie = plate_gaps(section) if tied or section.domain.stitched else [], len(paths)
        paths = [*paths, *(gap.path(section.layout.origin, section.layout.unit) for gap in self.gaps)]
        self._make_coarse_mesh(section, frequencies, paths, count or 0)
        if thick_walls(self.labelled, self.impedance) and not is_convex(self.labelled.mesh):
            self._make_coarse_mesh(section := with_collar(section), frequencies, paths, count or 0)
        if count and (limit := face_limit(self.labelled, self.meshed_skins, tol)) < math.inf:
            self._make_coarse_mesh(section, frequencies, paths, count, limit * self.unit)

    def _make_coarse_mesh(
        self, section: Section, frequencies: Array, paths: Sequence[Path], count: int, limit: float = math.inf
    ) -> None:
        frequency = float(np.max(frequencies))
        longest = _longest_edges(section, frequency, count, limit, self._near, self.floor)
        faces = [] if self.floor is None else _face_edges(section, frequency, self.floor, self.tol)
        self._drawn, self._coarse = section, self._meshes.of(section, longest, paths, faces)
        self.labelled = named_wall(label_parts(section, self._coarse))
        self.unit = self.labelled.mesh.unit
        self._analyse_materials(frequencies)

    def _analyse_materials(self, frequencies: Array) -> None:
        low, high = float(np.min(frequencies)), float(np.max(frequencies))
        self.band = np.geomspace(low, high, SAMPLES if low < high else 1)
        self._last: tuple[object, Mesh] | None = None  # the last mesh, and what it was asked for by
        eps, mu = constants(self.labelled.parts, self.band)
        self.strength = np.maximum(abs(eps).max(axis=(0, 2)), 1)
        self.anisotropic = bool((eps[..., 0] != eps[..., 1]).any() or (mu[..., 0] != mu[..., 1]).any())
        parts = self.labelled.parts
        at_ends = zip(*tensors(parts, np.unique(self.band[[0, -1]])), strict=True)
        self.corners = find_corners(self.labelled, [own for end in at_ends for own in static_coefficients(parts, *end)])
        self.skins = [] if self.homogeneous and self.is_line else find_skins(self.labelled, self.band)
        self._smooth = impedances(self.labelled, self.corners, self.is_line, self.twist) if self.skins else []
        self._unmeshed = [body for body in self._smooth if self._holds(body, self.band).all()]
        self.impedance = frozenset(part for body in self._unmeshed for part in body.parts)
        self.meshed_skins = [skin for skin in self.skins if not skin.parts & self.impedance]
        metals = [skin.parts for skin in self.meshed_skins if parts[min(skin.parts)].body >= 0]
        for k, corner in enumerate(self.corners):
            count = sum(bool(corner.parts & metal) for metal in metals)
            corner = with_seam(corner) if count > 1 else corner
            self.corners[k] = with_current_across(corner) if count and (self.twist or not self.is_line) else corner

    @property
    def twist(self) -> float:
        """τ, in the mesh's units."""
        return math.tau * self.unit / ((self.section.axis.lay or math.inf) * self.section.scale)

    def _holds(self, body: Impedance, frequencies: Array) -> Array:
        return body.error(self.labelled, frequencies) < SHARE_OF_TOL * self.tol

    def split_band(self, frequencies: Array) -> list[tuple[Array, MeshPlan]]:
        """Ascending frequencies, as runs of indices with a plan each, where that makes for smaller meshes.

        Runs end at wide gaps, and where the surface impedances of the highest frequency cease to hold.
        """
        ends = np.diff(np.log(frequencies)) > math.log(WIDE_GAP)
        holds = np.array([own for body in self._smooth if (own := self._holds(body, frequencies))[-1]])
        ends |= np.diff(holds.all(axis=0)) if len(holds) else False
        runs = np.split(np.arange(len(frequencies)), 1 + np.flatnonzero(ends))
        if len(runs) == 1 or not (self.skins or self.labelled.is_open):
            return [(np.arange(len(frequencies)), self)]
        return [(run, self.narrowed(frequencies[run])) for run in runs]

    def narrowed(self, frequencies: Array) -> MeshPlan:
        """On the same coarse mesh, for some of the band."""
        plan = copy(self)
        plan._analyse_materials(frequencies)
        return plan

    def straightened(self) -> MeshPlan:
        """On the same coarse mesh, without the bend."""
        plan, section = copy(self), copy(self.section)
        vars(section).update(axis=Axis(), _origin=None)
        parts = tuple(replace(part, bend_radius=math.inf) for part in self.labelled.parts)
        plan.section, plan.labelled, plan._last = section, replace(self.labelled, parts=parts), None
        return plan

    def joining(self, joined: tuple[int, ...], error: float = 0) -> MeshPlan:
        """With each body tied to the one given for it, at the cost of this `error`."""
        plan = copy(self)
        plan.joined, plan._joining_error = joined, error
        return plan

    def moved(self, section: Section) -> MeshPlan:
        """With every choice as it was made here, on the dimensions and materials of a section of the same topology."""
        plan, source = copy(self), self._unmoved or self
        drawn = section if source._drawn is source.section else with_collar(section)
        source._morph = source._morph or Morph(source._coarse, source._drawn)
        labelled = named_wall(label_parts(drawn, source._morph.onto(drawn)))
        if [(p.kind, p.body) for p in labelled.parts] != [(p.kind, p.body) for p in source.labelled.parts]:
            raise InputError("a mesh can be moved only to a section with the same conductors and kinds of wall.")
        plan.section, plan.labelled, plan.unit = section, labelled, labelled.mesh.unit
        plan._unmoved, plan._last = source, None
        plan.anisotropic |= any((v[..., 0] != v[..., 1]).any() for v in constants(labelled.parts, self.band))
        vars(plan).pop("choke", None)
        return plan

    @property
    def homogeneous(self) -> bool:
        """Whether perfect conductors run straight in one uniform, isotropic medium: static fields are then modes."""
        parts = [self.labelled.parts[k] for k in range(len(self.labelled.parts)) if self.labelled.parts[k].material]
        eps, mu = constants(parts, self.band)
        is_plain = not (self.terms or Weight.of(E, parts) or self.section.axis.lay) and all(
            part.body < 0 for part in parts
        )
        return is_plain and all((v == v[:, :1, :1]).all() for v in (eps, mu))

    @cached_property
    def choke(self) -> Choke:
        if not (source := self._unmoved):
            return choke_of(self.labelled, float(self.band[-1]), self._ring)
        corners = abs(source.choke.contour[:, None] - source.labelled.mesh.points).sum(axis=2).argmin(axis=1)
        return replace(source.choke, contour=self.labelled.mesh.points[corners])

    @property
    def is_graded(self) -> bool:
        """Whether there are layers: at corners, under a skin, or outside."""
        return self.labelled.is_open or bool(self.skins) or any(corner.terms for corner in self.corners)

    def model_error(self, frequencies: Array) -> Array:
        """What the surface impedances and the ties cost. Refining does not show it."""
        errors = (body.error(self.labelled, frequencies) for body in self._unmeshed)
        return np.max([0 * frequencies, *errors], axis=0) + self._joining_error

    def mesh(self, digits: float, truncation: Truncation | None = None, rings: tuple[int, ...] = ()) -> Mesh:
        """`rings` set the corners' rings one by one, in place of `digits`."""
        key = (digits, truncation, rings) if self.is_graded else None
        if not self._last or self._last[0] != key:
            sharp = tuple(complex(*self.labelled.mesh.points[c.vertex]) for c in self.corners if c.is_sharp)
            self._last = key, replace(self._built(digits, truncation, rings), sharp=sharp)
        return self._last[1]

    def _built(self, digits: float, truncation: Truncation | None, rings: tuple[int, ...]) -> Mesh:
        if not (source := self._unmoved):
            mesh = build_mesh(self.labelled, replace(self._grading(digits, truncation), rings=rings))
            if stretch(self.labelled.parts, mesh.origin[0] + mesh.unit * mesh.points[:, 0].real).min() <= 0:
                raise TooLarge(
                    f"at {format_frequency(self.band[0])} the field in the metal wall reaches the centre of the bend. "
                    "Draw the wall as a shape with a thickness, or raise the frequency."
                )
            return mesh
        mesh, morph = source.mesh(digits, truncation, rings), source._graded_morph
        if not morph or morph.mesh is not mesh:
            labelled, exterior = source.labelled, source._grading(digits, truncation).exterior
            extended = extend(labelled, thick_walls(labelled, self.impedance), exterior) if exterior else labelled.mesh
            source._graded_morph = morph = GradedMorph(mesh, extended, labelled.mesh)
        return morph.onto(self.labelled.mesh)

    def _grading(self, digits: float, truncation: Truncation | None) -> GradingOptions:
        exterior, fade_from = None, math.inf
        if self.labelled.is_open:
            truncation = truncation or static_truncation(self.labelled, self.band)
            exterior, fade_from = truncation.exterior(digits), truncation.fade_from
            # The skin of a conducting half-space may lie deeper than the frame, all along its infinite face.
            depths = [skin.thickest for skin in self.meshed_skins if skin.parts & half_spaces(self.labelled)]
            exterior = replace(
                exterior, sheath=max(exterior.sheath, NEPERS_PER_DIGIT * digits * max(depths, default=0))
            )
        if walls := thick_walls(self.labelled, self.impedance):
            depth = NEPERS_PER_DIGIT * (digits + 1) / decay_rates(self.labelled, self.band)[:, list(walls)].real.min()
            exterior = (exterior or Exterior(depth)).at_least(depth)
        return GradingOptions(digits, self.corners, self.skins, self.impedance, exterior, fade_from, self.gaps)


def section_mesh(section: Section) -> tuple[Mesh, Sequence[Part]]:
    """About the mesh that `solve` uses at the default tolerance, and the parts that it is labelled with."""
    frequencies = np.array(section.frequency or [1.0])
    plan = MeshPlan(section, np.maximum(frequencies, 1e-3))
    return plan.mesh(digits_of(5)), plan.labelled.parts


def outer_stretch(section: Section) -> float:
    """The longest path within the frame, over that along x = 0. A bend makes its media seem slower by so much."""
    if not (radius := section.axis.bend_radius):
        return 1.0
    layout = section.layout
    sides = layout.origin[0] + layout.unit * np.array(joint_box([piece.curve.box for piece in layout.pieces])[:2])
    return float((1 + sides / (radius * section.scale)).max())


def _squares(section: Section, frequency: float) -> list[float]:
    """The n² of each region; 0 for a metal."""
    return [
        0 if m.is_metal else (m.permittivity(frequency) * m.permeability(frequency)).real.max()
        for m in section.materials
    ]


def _longest_edges(
    section: Section, frequency: float, count: int, limit: float, near: float | None, floor: float | None
) -> list[float]:
    """By region, in metres. Where the field decays, layers under the surface take over."""
    layout, squares, extents = section.layout, _squares(section, frequency), _extents(section)
    is_guide, has_floor = count or near is not None, floor is not None
    if floor is None:
        # A quasi-TEM or bound mode is slower than the fastest medium, and so has longer waves across the section.
        floor = 0 if count else min((square for square in squares if square > 0), default=0)
    floor /= max(outer_stretch(section), 1) ** 2  # on the outside of a bend, a mode's phase runs faster
    for region, (name, square) in enumerate(zip(section.names, squares, strict=True)):
        for lowest, most in (
            ((0, MAX_GUIDE_WAVELENGTHS), (floor, MAX_WAVELENGTHS)) if is_guide else ((0, MAX_WAVELENGTHS),)
        ):
            if (across := extents[region] / longest_edge(frequency, square - lowest, 1)) > most:
                whose, advice = (" of the modes' field", ", or ask for fewer modes") if lowest else ("", "")
                raise TooLarge(
                    f'at {format_frequency(frequency)}, "{name}" is {across:.3g} wavelengths{whose} across, and the '
                    f"limit is {most:,}. Check the frequency and the units{advice}."
                )
    for_modes = MODES_EDGE * layout.unit / math.sqrt(max(count, FEWEST_MODES)) if count else math.inf
    waves = [longest_edge(frequency, n2 - floor) for n2 in squares]
    holes = [k for k, n2 in enumerate(squares) if 0 < n2 < squares[0]]
    widths = (extents[k] for k in holes)
    if near is not None and not has_floor and holes and max(widths) < WIDEST_HOLE * layout.unit:
        # Between holes in an infinite medium, modes are nearly as slow as that medium, and die away in the holes.
        waves[0] = max(waves[0], min(longest_edge(frequency, 2 * (squares[0] - near**2)), layout.unit / BETWEEN_HOLES))
        for k in holes:
            waves[k] = min(waves[k], 2 * longest_edge(frequency, squares[0] - squares[k]))
    return [min(wave, for_modes, limit) if n2 > 0 else math.inf for wave, n2 in zip(waves, squares, strict=True)]


def _face_edges(section: Section, frequency: float, floor: float, tol: float) -> list[float]:
    """By piece of the layout, in metres: the longest edge between two dielectrics, for the field that dies behind it.

    A field that comes to the face with a wavenumber κ holds a share of about (κ/k)² κh/p² of γ² within the h/p² of it
    that order p cannot resolve. Where that is far below `tol`, edges stay long; but a loss may arise just there.
    """
    layout, squares = section.layout, _squares(section, frequency)
    k0, top = 2 * math.pi * frequency / C0, max(squares)
    cores = [piece for piece in layout.pieces if any(k >= 0 and squares[k] > floor for k in piece.regions)]
    slack = tol * all(m.perfect or m.lossless for m in section.materials)
    edges = []
    for piece in layout.pieces:
        fast, slow = sorted(squares[k] if k >= 0 else 0 for k in (piece.left, piece.right))
        if not cores or not 0 < fast < min(slow, floor):
            edges.append(math.inf)
            continue
        if slow > floor:
            kappa = k0 * math.sqrt(slow - floor)
        else:  # of all the rates at which it may decay on its way from a core, this leaves the most
            z = piece.curve.at(np.linspace(0, 1, 65))
            distance = layout.unit * min(float(core.curve.distance(z).min()) for core in cores)
            kappa = 1 / (distance + 1 / (k0 * math.sqrt(top - floor)))
        edges.append(max(DECAY_LENGTHS / (k0 * math.sqrt(top - fast)), slack * k0**2 * floor / kappa**3))
    return edges


def _extents(section: Section) -> list[float]:
    """The larger side of each region's box, in metres."""
    layout, boxes = section.layout, defaultdict(list)
    for piece in layout.pieces:
        for region in piece.regions:
            boxes[region].append(piece.curve.box)
    each = (np.array(boxes[region] or [(0, 0, 0, 0)]) for region in range(len(section.names)))
    return [layout.unit * float(max(np.ptp(own[:, :2]), np.ptp(own[:, 2:]))) for own in each]
