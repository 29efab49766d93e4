"""The sections that have closed forms. Lengths are in metres, as in `femtl.analytic`."""

from math import inf

from femtl.analytic import CoatedWire, Layer
from femtl.geometry import Circle, Rectangle, Strip
from femtl.materials import Material
from femtl.section import Domain, Section, Shape

MM = 1e-3
COPPER = 5.8e7
EVERYWHERE = (-inf, inf)


def _disc(radius: float, material: Material | str, y: float = 0, role: str | None = None) -> Shape:
    return Shape(Circle((0, y), radius), material, role=role)


def _strip(left: float, right: float, y: float, role: str = "signal") -> Shape:
    return Shape(Strip([(left, y), (right, y)]), "pec", role=role)


def _metal(sigma: float) -> Material | str:
    return "pec" if sigma == inf else Material(sigma=sigma)


def _material(layer: Layer) -> Material:
    return Material(layer.eps_r, layer.mu_r, sigma=layer.sigma, london_depth=layer.london_depth)


def coax(core: float | list[Layer], layers: list[Layer], offset: float = 0, wall_role: str = "ground") -> Section:
    """The arguments are those of `analytic.layered_coax`."""
    wall: Material | str = "pec"
    if layers[-1].radius == inf:
        layers, wall = layers[:-1], _material(layers[-1])
    shapes = [_disc(layer.radius, _material(layer)) for layer in layers[-2::-1]]
    if isinstance(core, list):
        shapes += [Shape(Circle((0, offset), layer.radius), _material(layer), "core") for layer in core[::-1]]
    else:
        shapes.append(_disc(core, "pec", offset))
    return Section("m", shapes, Domain(Circle((0, 0), layers[-1].radius), _material(layers[-1]), wall, wall_role))


def two_wire(radius_1: float, radius_2: float, spacing: float, sigma: float = inf) -> Section:
    metal = _metal(sigma)
    return Section("m", [_disc(radius_1, metal, spacing / 2), _disc(radius_2, metal, -spacing / 2, "ground")])


def bare_wire(radius: float, sigma: float) -> Section:
    return Section("m", [_disc(radius, _metal(sigma))])


def coated_wire(wire: CoatedWire) -> Section:
    shapes = [_disc(wire.c, Material(wire.eps_r, wire.mu_r, wire.tan_delta))]
    if wire.b > wire.a:
        shapes.append(_disc(wire.b, "air"))
    if wire.a:
        shapes.append(_disc(wire.a, _metal(wire.sigma)))
    return Section("m", shapes)


def stripline(strips: list[tuple[float, float]], height: float, eps_r: float) -> Section:
    """Strips, each from left to right, midway between two infinite planes."""
    domain = Domain(Rectangle(EVERYWHERE, (0, height)), Material(eps_r))
    return Section("m", [_strip(*ends, height / 2) for ends in strips], domain)


def boxed_strips(strips: list[tuple[float, float]], width: float, height: float, slab: float, eps_r: float) -> Section:
    """A rectangular guide with a slab on its floor, and any strips on the slab."""
    x = (-width / 2, width / 2)
    shapes = [Shape(Rectangle(x, (0, slab)), Material(eps_r)), *(_strip(*ends, slab) for ends in strips)]
    return Section("m", shapes, Domain(Rectangle(x, (0, height))))


def coplanar_waveguide(width: float, gap: float, eps_r: float) -> Section:
    edge = width / 2 + gap
    grounds = [_strip(-inf, -edge, 0, "ground"), _strip(edge, inf, 0, "ground")]
    return Section("m", [_half_space(eps_r), _strip(-width / 2, width / 2, 0), *grounds])


def coplanar_strips(width: float, gap: float, eps_r: float) -> Section:
    edge = gap / 2 + width
    return Section("m", [_half_space(eps_r), _strip(gap / 2, edge, 0), _strip(-edge, -gap / 2, 0, "ground")])


def _half_space(eps_r: float) -> Shape:
    return Shape(Rectangle(EVERYWHERE, (-inf, 0)), Material(eps_r))


def parallel_strips(width: float, gap: float) -> Section:
    return Section("m", [_strip(-width / 2, width / 2, gap / 2), _strip(-width / 2, width / 2, -gap / 2, "ground")])


def slit(width: float, gap: float) -> Section:
    halves = [Rectangle((-width / 2, width / 2), y) for y in ((gap / 2, inf), (-inf, -gap / 2))]
    return Section("m", [Shape(half, "pec", role="ground") for half in halves])
