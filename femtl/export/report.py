"""A result as one HTML page that needs no other file, no network and no script."""

from __future__ import annotations

import os
from base64 import b64encode
from collections.abc import Iterable, Iterator
from functools import partial
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from femtl.base.atomic import check_writable, replacing
from femtl.base.units import format_frequency
from femtl.errors import InputError
from femtl.export.report_page import page
from femtl.export.report_tables import input_tables, network_table, point_tables, step_table
from femtl.plot import curves, sections, sheets
from femtl.plot.canvas import render_svg
from femtl.plot.view import View
from femtl.results.mode_tables import heading
from femtl.results.modes import Line, Modes
from femtl.results.result import blocks
from femtl.results.table import Block, as_html

if TYPE_CHECKING:
    from femtl.plot.sheets import Panel


def write_report(
    result: Modes, path: str | os.PathLike[str], length: float | None = None, z0: ArrayLike = 50.0
) -> None:
    """The input, pictures, tables and convergence; with a `length` in metres, a line's S-parameters too."""
    check_writable(path := Path(path))
    if not isinstance(result, Modes):
        raise InputError(f"{path}: cannot report on a {type(result).__name__}. Give a result of solve or modes")
    title = Path(result.section.name).name if result.section else "A saved result"
    chapters = {name: body for name, parts in _chapters(result, length, z0) if (body := "\n".join(parts))}
    footer = f"femtl {version('femtl')}. Fields vary as exp(jωt − γz). C and G are Maxwell matrices."
    with replacing(path) as temporary:
        text = page(title, heading(result), result.converged, result.warnings, chapters, footer)
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def _chapters(result: Modes, length: float | None, z0: ArrayLike) -> Iterator[tuple[str, Iterable[str]]]:
    point = sections.top_point(result)
    tables = point_tables(result, point)
    if isinstance(result, Line) and length is not None:
        tables.append(network_table(result, point, length, z0))
    yield "Section", _section(result, point)
    yield f"At {format_frequency(result.frequency[point])}", [_tables(tables)]
    if sheets.is_sweep(result):
        pictures = _pictures(sheets.curve_panels(result, length, z0), sheets.CURVE_SIZE)
        yield "Against frequency", [pictures, _tables(list(blocks(result, ""))[1:-1])]
    yield "Fields", _fields(result, point)
    yield "Convergence", _convergence(result)
    yield "Input", _input(result)


def _section(result: Modes, point: int) -> Iterator[str]:
    if result.section is None:
        return
    panels: list[Panel] = [partial(sections.section, result)]
    if result.has_fields and sections.existing_modes(result, point):
        panels.append(partial(sections.mesh, result))
    yield _pictures(panels, sheets.panel_size(View.of(result.section)))


def _fields(result: Modes, point: int) -> Iterator[str]:
    if not result.has_fields or not (count := len(sections.existing_modes(result, point))):
        return
    which = f" The first {sheets.MOST_MODES} of {count} modes are shown." if count > sheets.MOST_MODES else ""
    yield f"<p>Peak values, for 1 W in a mode that carries power. K is the current on a surface.{which}</p>"
    size = sheets.panel_size(View.of(sections.section_of(result)))
    yield from (_pictures(row, size, sheets.FIELD_MARGINS) for row in sheets.field_panels(result, point))


def _convergence(result: Modes) -> Iterator[str]:
    yield f"<p>The result has {result.unknowns:,} unknowns.</p>"
    if result.steps:
        picture = _picture(partial(curves.convergence, result), sheets.CURVE_SIZE)
        yield f'<div class="pictures">{picture}{as_html([step_table(result)])}</div>'


def _input(result: Modes) -> Iterator[str]:
    if result.section is not None:
        yield _tables(input_tables(result.section, float(result.frequency.max())))
        if result.section.source is not None:
            yield f"<pre>{escape(result.section.source)}</pre>"


def _tables(tables: Iterable[Block]) -> str:
    return f'<div class="tables">{as_html(tables)}</div>'


def _pictures(panels: Iterable[Panel], size: tuple[float, float], margins: tuple[float, ...] = ()) -> str:
    return f'<div class="pictures">{"".join(_picture(panel, size, margins) for panel in panels)}</div>'


def _picture(panel: Panel, size: tuple[float, float], margins: tuple[float, ...] = ()) -> str:
    figure = sheets.sheet([panel], 1, size)
    if margins:  # measuring the labels takes as long as drawing them
        left, bottom, right, top = (margin / size[k % 2] for k, margin in enumerate(margins))
        figure.set_layout_engine("none")
        figure.axes[0].set_position((left, bottom, 1 - left - right, 1 - bottom - top))
    data = b64encode(render_svg(figure)).decode()
    return f'<img alt="{escape(figure.axes[0].get_title())}" src="data:image/svg+xml;base64,{data}">'
