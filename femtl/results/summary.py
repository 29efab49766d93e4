"""A result as tables of text, for the prompt, a notebook and the report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from femtl.arrays import Array
from femtl.base.units import format_frequency
from femtl.constants import DB_PER_NEPER
from femtl.results.digits import Digits, without_round_off
from femtl.results.labels import mode_labels, row_names

if TYPE_CHECKING:
    from femtl.results.modes import Line, Modes

MATRIX_UNITS = {"R": ("Ω/m", 1.0), "L": ("nH/m", 1e9), "G": ("mS/m", 1e3), "C": ("pF/m", 1e12)}
GLANCE = 7  # the frequencies that a notebook or the prompt shows of a sweep
WIDEST = 3  # the most modes or lines that a sweep's table has columns for
SLIGHT = 1e-6  # a shape with less than this share in every mode gets no row


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join([self.title, *("".join(map(str.rjust, line, (w + 2 for w in widths))) for line in lines)])

    def html(self) -> str:
        header = "".join(f"<th>{escape(cell)}</th>" for cell in self.header)
        rows = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in self.rows)
        caption = f"<caption>{escape(self.title)}</caption>"
        return f"<table>{caption}<thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>"


def as_text(result: Modes) -> str:
    return "\n\n".join([heading(result), *(table.text() for table in _glance(result))])


def as_html(result: Modes) -> str:
    return f"<div><p>{escape(heading(result))}</p>{''.join(table.html() for table in _glance(result))}</div>"


def heading(result: Modes) -> str:
    """What the result is, and whether to trust it."""
    (points, modes), low, high = result.gamma.shape, result.frequency.min(), result.frequency.max()
    band = format_frequency(low)
    if points > 1:
        band = f"{points} frequencies from {band} to {format_frequency(high)}"
    verdict = "meets" if result.converged else "MISSES"
    found = f"{modes} mode{'s' * (modes != 1)}"
    what = f"Line with {found}" if hasattr(result, "conductors") else found
    return f"{what} at {band}; estimated error {result.error.max():.1e} {verdict} tol {result.tol:g}"


def loss_db(modes: Modes) -> Array:
    return DB_PER_NEPER * without_round_off(modes.alpha, modes.gamma)


def shown_matrices(line: Line) -> dict[str, Array]:
    """Zc, R, L, G and C, without losses that are only round-off."""
    omega = 2 * np.pi * line.frequency[:, None, None]
    with np.errstate(invalid="ignore"):  # L may be infinite at frequency 0
        R, G = (
            without_round_off(loss, omega * np.abs(store).max(axis=(1, 2), keepdims=True))
            for loss, store in ((line.R, line.L), (line.G, line.C))
        )
    return {"Zc": line.Zc, "R": R, "L": line.L, "G": G, "C": line.C}


def mode_table(result: Modes, point: int) -> Table:
    columns = {
        "n_eff": result.n_eff[point],
        "β (rad/m)": without_round_off(result.beta, result.gamma)[point],
        "α (Np/m)": loss_db(result)[point] / DB_PER_NEPER,
        "α (dB/m)": loss_db(result)[point],
        "group index": result.group_index[point],
    }
    return _table(result, "Modes", "mode", mode_labels(result), columns)


def circuit_tables(line: Line, point: int) -> list[Table]:
    names, digits = row_names(line), _digits(line)
    matrices = {f"{name} ({unit})": values[point] for name, unit, values in _in_units(line)}
    matrices["Zc (Ω)"] = line.Zc[point]
    if len(names) == 1:
        return [_table(line, "Circuit", "signal", names, {title: matrix[0] for title, matrix in matrices.items()})]
    tables = []
    if line.is_pair:
        pair = {"differential": line.z_diff, "common": line.z_comm, "odd": line.z_odd, "even": line.z_even}
        tables.append(Table("Impedances of the pair (Ω)", [*pair], [[digits.number(z[point]) for z in pair.values()]]))
    for title, matrix in matrices.items():
        rows = [[name, *cells] for name, cells in zip(names, digits.matrix(matrix), strict=True)]
        tables.append(Table(title, ["", *names], rows))
    return tables


def share_tables(result: Modes, point: int) -> list[Table]:
    """Where the power flows and where it is lost."""
    tables, digits = [], Digits(min(_digits(result).count, 4))
    for title, shares, factor in (
        ("Power (%)", result.power_fraction, 100),
        ("Loss (dB/m)", result.loss, DB_PER_NEPER),
    ):
        floor = SLIGHT * sum(abs(values[point]) for values in shares.values())
        rows = {name: factor * values[point] for name, values in shares.items() if (abs(values[point]) > floor).any()}
        header = ["shape", *(f"mode {name}" for name in mode_labels(result))]
        if rows:
            tables.append(Table(title, header, [[name, *map(digits.number, row)] for name, row in rows.items()]))
    return tables


def sweep_tables(result: Modes, most: int) -> list[Table]:
    """At no more than `most` frequencies, spread over the sweep."""
    count, modes = result.gamma.shape
    points = np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int))
    which = f" at {len(points)} of {count} frequencies" if len(points) < count else ""
    groups: dict[str, dict[str, Iterable[complex]]] = {}
    columns = groups["Modes" if modes <= WIDEST else f"The first {WIDEST} modes"] = {}
    for k in range(min(modes, WIDEST)):
        own = f" {mode_labels(result)[k]}" if modes > 1 else ""
        columns |= {f"Re n_eff{own}": result.n_eff[points, k].real, f"α{own} (dB/m)": loss_db(result)[points, k]}
    if line := _as_line(result):
        own = "11" if line.R.shape[1] > 1 else ""
        columns = groups["Circuit"] = {}
        columns |= {f"{n}{own} ({unit})": values[points, 0, 0] for n, unit, values in _in_units(line)}
        pair = {"Z diff (Ω)": line.z_diff[points], "Z comm (Ω)": line.z_comm[points]} if line.is_pair else None
        columns |= pair or {f"Zc{own} (Ω)": line.Zc[points, 0, 0]}
    labels = [format_frequency(frequency) for frequency in result.frequency[points]]
    return [_table(result, title + which, "frequency", labels, columns) for title, columns in groups.items()]


def point_tables(result: Modes, point: int) -> list[Table]:
    line = _as_line(result)
    return [mode_table(result, point), *(circuit_tables(line, point) if line else [])]


def _as_line(result: Modes) -> Line | None:
    from femtl.results.modes import Line  # which imports this file

    return result if isinstance(result, Line) else None


def _digits(result: Modes) -> Digits:
    return Digits.supported_by(result.error, result.tol)


def _in_units(line: Line) -> list[tuple[str, str, Array]]:
    matrices = shown_matrices(line)
    return [(name, unit, factor * matrices[name]) for name, (unit, factor) in MATRIX_UNITS.items()]


def _glance(result: Modes) -> list[Table]:
    return point_tables(result, 0) if len(result.frequency) == 1 else sweep_tables(result, GLANCE)


def _table(
    result: Modes, title: str, corner: str, labels: Iterable[str], columns: dict[str, Iterable[complex]]
) -> Table:
    rows = [[label, *map(_digits(result).number, row)] for label, *row in zip(labels, *columns.values(), strict=True)]
    return Table(title, [corner, *columns], rows)
