"""The timed sections."""

from math import inf

from benchmarks.speed import dimensions as mm
from benchmarks.validation import sections
from benchmarks.validation.sections import COPPER, EVERYWHERE, MM
from femtl.analytic import Layer
from femtl.geometry import Rectangle, Strip
from femtl.materials import Material
from femtl.section import Domain, Section, Shape

COAX = (mm.CORE * MM, [Layer(mm.SLEEVE * MM, mm.COAX_EPS), Layer(mm.SHIELD * MM)])
WIRE_RADIUS, WIRE_SPACING = 0.5 * MM, 5 * MM


def shielded_microstrip() -> Section:
    strip = (-mm.STRIP * MM / 2, mm.STRIP * MM / 2)
    return sections.boxed_strips([strip], mm.BOX * MM, mm.BOX * MM, mm.SUBSTRATE * MM, mm.MICROSTRIP_EPS)


def layered_coax() -> Section:
    return sections.coax(*COAX)


def copper_trace() -> Section:
    substrate = Shape(Rectangle((-2, 2), (0, 0.1)), Material(4))
    trace = Shape(Rectangle((-0.1, 0.1), (0.1, 0.135)), Material(sigma=COPPER))
    return Section("mm", [substrate, trace], Domain(Rectangle((-2, 2), (0, 2))))


def open_microstrip() -> Section:
    substrate = Shape(Rectangle(EVERYWHERE, (0, 0.635)), Material(9.8))
    strip = Shape(Strip([(-0.3, 0.635), (0.3, 0.635)]), "pec")
    return Section("mm", [substrate, strip], Domain(Rectangle(EVERYWHERE, (0, inf))))


def boxed_microstrip() -> Section:
    """The line of `open_microstrip`, in a box of ten substrate heights."""
    return sections.boxed_strips([(-0.3 * MM, 0.3 * MM)], 6.35 * MM, 6.35 * MM, 0.635 * MM, 9.8)


def coupled_microstrip() -> Section:
    return sections.boxed_strips([(-0.8 * MM, -0.2 * MM), (0.2 * MM, 1.4 * MM)], 10 * MM, 5 * MM, 0.635 * MM, 9.8)


def two_wires() -> Section:
    return sections.two_wire(WIRE_RADIUS, WIRE_RADIUS, WIRE_SPACING)


def traces(count: int) -> Section:
    width, pitch = 0.2 * MM, 0.4 * MM
    centres = [(k - (count - 1) / 2) * pitch for k in range(count)]
    return sections.boxed_strips([(x - width / 2, x + width / 2) for x in centres], count * pitch + MM, MM, 0.1 * MM, 4)
