"""The commands that solve one section: solve, modes, cutoffs and series."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import femtl
from femtl.cli.designs import Source, takes_designs
from femtl.cli.options import (
    TOL,
    File,
    Frequency,
    Json,
    Model,
    Per,
    Settings,
    Tol,
    output_option,
    read_frequency,
    read_length,
    read_section,
)
from femtl.cli.output import Delivery, checked_delivery
from femtl.cli.terminal import progress_bar, say
from femtl.errors import InputError

_DATA = (".json", ".csv", ".npz")
_PICTURES = (".png", ".svg", ".html")
_RESULTS = ".json, .csv, .npz, a picture (.png, .svg), a report (.html) or the fields (.vtu)"
_NETWORKS = "with --length also Touchstone (.s2p, .s4p, ..., .ts), SPICE (.cir) or an HSPICE W-element (.sp)"
Data = Annotated[list[Path] | None, output_option(".json, .csv or .npz")]
Breakdown = Annotated[
    str | None, typer.Option(metavar="E", help="Give the power that this field strength allows: 30kV/cm.")
]


@takes_designs
def solve(
    file: File,
    frequency: Frequency = None,
    model: Model = "ri",
    modes: Annotated[
        int | None, typer.Option(min=1, metavar="K", help="Model the first K modes that carry current on one signal.")
    ] = None,
    length: Annotated[
        str | None, typer.Option(metavar="L", help="Give S-parameters of this length: 20mm, 90deg, or 90deg@2.4GHz.")
    ] = None,
    z0: Annotated[str, typer.Option("--z0", metavar="OHMS", help="The ports' reference impedance.")] = "50",
    port_order: Annotated[
        str, typer.Option(metavar="near-far|odd-even", help="The ports' numbers in tables, plots and Touchstone files.")
    ] = "near-far",
    per: Per = "m",
    breakdown: Breakdown = None,
    tdr: Annotated[bool, typer.Option("--tdr", help="Add the TDR of --length to a sweep's picture or report.")] = False,
    rise_time: Annotated[
        str | None, typer.Option(metavar="T", help="The TDR's edge: 35ps. Default: the fastest that the band allows.")
    ] = None,
    tol: Tol = TOL,
    settings: Settings = None,
    as_json: Json = False,
    output: Annotated[list[Path] | None, output_option(f"{_RESULTS}; {_NETWORKS}")] = None,
    source: Source | None = None,
) -> None:
    """A line's impedance, delay, loss, R, L, G, C and S-parameters."""
    section, frequencies = read_section(file, settings, source), read_frequency(frequency)
    angle = None
    if length is not None:
        from femtl.results.angles import read_angle

        angle = read_angle("--length", length)
    metres = None if length is None or angle else read_length("--length", length, section)
    if (tdr or rise_time) and not any(path.suffix.lower() in _PICTURES for path in output or ()):
        raise InputError("--tdr draws a curve, and needs a picture or a report. Add one, as in -o line.png.")

    from femtl.base.messages import choose
    from femtl.circuit.models import MODELS
    from femtl.circuit.network import check_resistance
    from femtl.drivers import request

    port_order = choose("port order", port_order, ("near-far", "odd-even"))
    shown = {"per": per, "breakdown": breakdown, "tdr": rise_time or tdr}
    asked = request.checked_frequencies(section, frequencies)
    if angle:
        metres = angle.in_vacuum(asked)  # stands in until the solve tells
    delivery = Delivery(output or (), as_json, metres, check_resistance(z0), port_order, shown)
    # `solve` would refuse these as well, but only after the second that the solver takes to load.
    request.checked_tol(tol)
    modal_lines = request.modal_line_count(section, modes, choose("model", model, MODELS))
    delivery.check(modal_lines or len(section.layout.signals), asked)
    with progress_bar() as progress:
        solved = partial(femtl.solve, section, tol=tol, model=model, modes=modes, progress=progress)
        line = solved(frequencies)
        if angle:
            metres, words = angle.along(line, solved)
            say(f"--length {words}")
            delivery = replace(delivery, length=metres)
    delivery.give(line)


def modes(
    file: File,
    frequency: Frequency = None,
    count: Annotated[int, typer.Option(min=1, metavar="K", help="How many. An open guide may have fewer.")] = 5,
    near: Annotated[
        complex | None,
        typer.Option(
            metavar="N_EFF", parser=complex, help="Take the modes nearest to this index, such as 1.5 or 0.9-0.1j."
        ),
    ] = None,
    per: Per = "m",
    breakdown: Breakdown = None,
    tol: Tol = TOL,
    settings: Settings = None,
    as_json: Json = False,
    output: Annotated[list[Path] | None, output_option(_RESULTS)] = None,
) -> None:
    """The first modes of any guide, with or without conductors."""
    section, frequencies = read_section(file, settings), read_frequency(frequency)
    delivery = Delivery(output or (), as_json, shown={"per": per, "breakdown": breakdown})
    delivery.check()
    with progress_bar() as progress:
        found = femtl.modes(section, frequencies, count=count, near=near, tol=tol, progress=progress)
    delivery.give(found)


def cutoffs(
    file: File,
    count: Annotated[int, typer.Option(min=1, metavar="K", help="How many, from the lowest.")] = 5,
    kind: Annotated[str | None, typer.Option(metavar="TE|TM", help="Only modes of this kind.")] = None,
    min_q: Annotated[float, typer.Option(metavar="Q", help="Only leaky modes with at least this Q.")] = 1.0,
    tol: Tol = TOL,
    settings: Settings = None,
    as_json: Json = False,
    output: Data = None,
) -> None:
    """Where higher modes and surface waves set in, and the single-mode bandwidth."""
    section = read_section(file, settings)
    delivery = checked_delivery("cutoffs", output or (), _DATA, as_json)
    with progress_bar() as progress:
        found = femtl.cutoffs(section, count=count, kind=kind, min_q=min_q, tol=tol, progress=progress)
    delivery.give(found)


def series(
    file: File,
    terms: Annotated[int, typer.Option(min=1, metavar="N", help="How many coefficients.")],
    scale: Annotated[str, typer.Option(metavar="L", help="The length that makes them dimensionless: 3mm.")],
    tol: Tol = TOL,
    settings: Settings = None,
    as_json: Json = False,
    output: Data = None,
) -> None:
    """A closed, lossless line's dispersion as a power series.

    Gives a_1 to a_N of (gamma L)^2 = sum of a_i (k0 L)^2i, for each quasi-TEM mode.
    """
    section = read_section(file, settings)
    metres = read_length("--scale", scale, section)
    delivery = checked_delivery("series", output or (), _DATA, as_json)
    with progress_bar() as progress:
        found = femtl.series(section, terms, metres, tol=tol, progress=progress)
    delivery.give(found)
