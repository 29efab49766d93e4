"""What a sheet, a tensor, a profile, a bend or twist costs, beside the same section without it."""

from functools import partial
from math import inf

import femtl
from benchmarks.speed import jobs
from benchmarks.speed.report import Figure, Report
from benchmarks.speed.timing import in_turn, isolated
from femtl import Axis, Circle, Coating, Domain, Material, Profile, Rectangle, Section, Shape, Strip, Wire

FREQUENCY, OPTICAL = 1e10, 193.414e12
TURNS = 20  # s for each plain section and its variants: with five runs each, a ratio still moved by a quarter
LAMINATE = Material(4.2)


def pair(metal: Material | str = "pec", substrate: Material = LAMINATE, radius: float | None = None) -> Section:
    """The strips differ in width, so that no variant gains from a mirror line."""
    shapes = [
        Shape(Rectangle((-1.5, 1.5), (0, 0.2)), substrate),
        *(Shape(Strip([(left, 0.2), (right, 0.2)]), metal) for left, right in ((-0.45, -0.1), (0.1, 0.4))),
    ]
    return Section("mm", shapes, Domain(Rectangle((-1.5, 1.5), (0, 2))), axis=Axis(radius))


def graded_pair() -> Section:
    return pair(substrate=Material(Profile(lambda x, y: 3.2 + (y / 0.15e-3) ** 2)))


def strip_guide(radius: float) -> Section:
    return femtl.example("bent_guide", radius=radius)


def cable(lay: float) -> Section:
    return femtl.example("twisted_pair", lay=lay)


def shielded(lay: float) -> Section:
    wires = [Shape(Wire((x, 0), 0.25), "copper", name) for x, name in ((-0.55, "p"), (0.55, "n"))]
    insulation = Shape(Coating(["p", "n"], 0.25), Material(2.3))
    return Section("mm", [*wires, insulation], Domain(Circle((0, 0), 1.3), boundary="aluminium"), axis=Axis(lay=lay))


def stranded(lay: float) -> Section:
    return femtl.loads(f"{femtl.example('stranded_coax').source}\n[axis]\nlay = {lay}\n")


def run(report: Report) -> None:
    report.title = "Sheets, tensors, profiles, bends and twist"
    report.introduction = """\
A boxed pair of strips at 10 GHz, the open guide of `geometries/bent_guide.toml`, the Cat 6 pair of
`geometries/twisted_pair.toml` at 100 MHz and at 200 frequencies from 1 to 500 MHz, a pair in an aluminium shield at
the same 200, and the seven strands of `geometries/stranded_coax.toml` at 10 MHz. Each variant is set against the plain
section: twist may cost 4 times as much, and any other twice.
They have no reference, and are judged on their reported error. Where the guide radiates, its α must
meet `tol` too, which the straight guide's need not. The ratios are of the best runs in about 20 s, taken in turn in one
process."""
    pairs = {
        "kinetic sheets": partial(pair, Material(sheet_inductance=1e-11)),
        "resistive sheets": partial(pair, Material(sheet_resistance=0.1)),
        "a turned tensor": partial(pair, substrate=Material([[4.2, 0.5, 0], [0.5, 3.8, 0], [0, 0, 4]])),
        "a profile": graded_pair,
        "a bend": partial(pair, radius=2.5),
    }
    guides = {
        "a bend that does not radiate": partial(strip_guide, 200),
        "a bend that radiates": partial(strip_guide, 15),
    }
    straight, twisted = partial(cable, float("inf")), {"twist": partial(cable, 14)}
    sweep = partial(jobs.solve, frequency="1MHz:500MHz:200")
    for name, plain, variants, job in (
        ("Pair", pair, pairs, partial(jobs.solve, frequency=FREQUENCY)),
        ("Open guide", partial(strip_guide, float("inf")), guides, partial(jobs.modes, frequency=OPTICAL, count=1)),
        ("Cat 6 pair", straight, twisted, partial(jobs.solve, frequency=1e8)),
        ("Its sweep", straight, twisted, sweep),
        ("Shielded pair's sweep", partial(shielded, inf), {"twist": partial(shielded, 20)}, sweep),
        ("Stranded coax", partial(stranded, inf), {"twist": partial(stranded, 8)}, partial(jobs.solve, frequency=1e7)),
    ):
        work = {f"{name}, plain": partial(job, plain)}
        work |= {f"{name} with {what}": partial(job, build) for what, build in variants.items()}
        rows = [report.time(case, own, None) for case, own in work.items()]
        if not any(row.miss for row in rows):
            rounds = max(round(TURNS / sum(row.cost.seconds for row in rows)), 3)
            seconds, *others = isolated(in_turn, list(work.values()), rounds)
            report.figures += [
                Figure(f"{case} ÷ plain", own / seconds, "×") for case, own in zip(list(work)[1:], others, strict=True)
            ]
