"""Sections as they are made: plated, etched, rough, wrapped in foil, armoured, and in many thin layers."""

from math import cos, inf, pi, sin, sqrt

from benchmarks.speed import dimensions as mm
from benchmarks.validation.sections import EVERYWHERE
from femtl import Circle, Coating, Domain, Huray, Material, Rectangle, Repeat, Section, Shape, Trapezoid

ABOVE = Rectangle(EVERYWHERE, (0, inf))
ARMOUR_WIRES = 36


def _layer(low: float, high: float, material: Material | str, name: str | None = None) -> Shape:
    return Shape(Rectangle(EVERYWHERE, (low, high)), material, name)


def plated_microstrip() -> Section:
    shapes = [
        Shape(Trapezoid((-220, 220), (203, 233), 415), "copper", "trace"),
        Shape(Coating(["trace"], 5), Material(sigma=1.2e6, mu_r=4), "nickel"),
        Shape(Coating(["nickel"], 0.08), "gold"),
        _layer(0, 203, "ro4003c"),  # last, so that nothing is plated under the trace
    ]
    return Section("um", shapes, Domain(ABOVE, boundary="copper"))


def etched_pair() -> Section:
    prepreg, mask = (
        Material(eps_r, tan_delta=loss, measured_at=mm.MEASURED_AT)
        for eps_r, loss in (mm.PREPREG_MATERIAL, mm.MASK_MATERIAL)
    )
    copper, y, inner = Material(sigma=mm.PAIR_SIGMA), (mm.PREPREG, mm.PREPREG + mm.FOIL), mm.GAP / 2
    shapes = [
        _layer(0, mm.PREPREG, prepreg, "prepreg"),
        Shape(Trapezoid((-inner - mm.FOOT, -inner), y, mm.FOOT - mm.ETCH), copper, "p"),
        Shape(Trapezoid((inner, inner + mm.FOOT), y, mm.FOOT - mm.ETCH), copper, "n"),
        Shape(Coating(["prepreg", "p", "n"], mm.MASK), mask),
    ]
    return Section("mm", shapes, Domain(ABOVE, boundary=copper))


def rough_bus(count: int = 8) -> Section:
    rough = Huray(0.6e-6, 1.5)
    shapes = [
        _layer(0, 90, "fr408hr", "prepreg"),
        Shape(Trapezoid((0, 140), (90, 120), 122), "copper", "bit", roughness=rough, repeat=Repeat(count, (330, 0))),
        Shape(Coating(["prepreg", "bit"], 18), "solder_mask"),
    ]
    return Section("um", shapes, Domain(ABOVE, boundary="copper", roughness=rough))


def foil_cable() -> Section:
    core, wire, foil, drain = 0.5, 0.2, 0.012, 0.125  # the drain wire touches both cores and the foil

    def oval(radius: float) -> Rectangle:
        return Rectangle((-core - radius, core + radius), (-radius, radius), corner_radius=radius)

    foam = Material(1.7, tan_delta=3e-4, measured_at=1e9)
    shapes = [Shape(oval(core + foil), "aluminium", role="ground"), Shape(oval(core), "air")]
    for x in (-core, core):
        shapes += [Shape(Circle((x, 0), core), foam), Shape(Circle((x, 0), wire), "copper")]
    return Section("mm", [*shapes, Shape(Circle((0, core - drain), drain), "copper", role="ground")])


def armoured_cable() -> Section:
    def ring(count: int, radius: float) -> list[tuple[float, float]]:
        return [(radius * sin(2 * pi * k / count), radius * cos(2 * pi * k / count)) for k in range(count)]

    shapes = [Shape(Circle((0, 0), 15), Material(4.5, tan_delta=0.05))]
    for centre in ring(3, 2 * 5 / sqrt(3)):
        shapes += [Shape(Circle(centre, 5), Material(2.3, tan_delta=5e-4)), Shape(Circle(centre, 4), "copper")]
    steel = Material(sigma=6e6, mu_r=250)
    shapes += [Shape(Circle(centre, 0.9), steel, "armour", "ground") for centre in ring(ARMOUR_WIRES, 12.5)]
    return Section("mm", shapes)


def chip_line() -> Section:
    # (thickness, ε_r) upwards: oxide, four levels of etch stop and low-k, the thick top metal's, and passivation
    stack = [(0.5, 3.9), *[(0.04, 5.5), (0.2, 2.7), (0.14, 3.1)] * 4, (0.08, 7), (1.4, 4.1), (2.8, 4), (0.5, 6.8)]
    shapes, levels = [_layer(-250, 0, Material(11.7, sigma=8))], [0.0]
    for thickness, eps_r in stack:
        levels.append(levels[-1] + thickness)
        shapes.append(_layer(levels[-2], levels[-1], Material(eps_r)))
    y = (levels[-3], levels[-2])
    shapes.append(Shape(Rectangle((-4, 4), y), "copper"))
    shapes += [Shape(Rectangle(x, y), "copper", role="ground") for x in ((-30, -9), (9, 30))]
    return Section("um", shapes, Domain(Rectangle(EVERYWHERE, (-250, inf))))


def finline() -> Section:
    a, b, slot = 2.845, 1.422, 0.125  # halves; the guide is WR-22
    shapes = [Shape(Rectangle((-0.127, 0), (-b, b)), "rt5880")]
    shapes += [Shape(Rectangle((0, 0.012), y), "copper") for y in ((-b, -slot), (slot, b))]
    return Section("mm", shapes, Domain(Rectangle((-a, a), (-b, b)), boundary="gold"))


def optical_rib() -> Section:
    film = Material(3.25**2)
    shapes = [_layer(-inf, 0, Material(3.17**2)), _layer(0, 0.6, film), Shape(Rectangle((-1.6, 1.6), (0, 1.1)), film)]
    return Section("um", shapes)
