"""A line as tables: in full at one frequency, and in brief along a sweep or for many signals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femtl.arrays import Array
from femtl.cli.mode_tables import MOST_COLUMNS, band, closing, error_column, frequency_column, loss_by_shape
from femtl.cli.network_tables import scattering
from femtl.cli.printing import Block, left_out, listing, some_rows, table
from femtl.constants import C0
from femtl.results.digits import Digits, prefix, scaled
from femtl.results.labels import mode_labels, row_names
from femtl.results.modes import Line
from femtl.results.summary import loss_db, shown_matrices

UNITS = {"Zc": "Ω", "R": "Ω/m", "L": "H/m", "G": "S/m", "C": "F/m"}
_PAIR = {"Z differential": "z_diff", "Z common": "z_comm", "Z odd": "z_odd", "Z even": "z_even"}


def line_blocks(name: str, line: Line, length: float | None, z0: float) -> Iterator[Block]:
    digits = Digits.supported_by(line.error, line.tol)
    yield f"{name} {band(line.frequency)}, {line.model.upper()} model"
    if len(line.frequency) > 1:
        yield from _sweep(line, digits)
    else:
        yield from _one_signal(line, digits) if line.R.shape[1] == 1 else _several_signals(line, digits)
        yield from loss_by_shape(line, digits)
    yield from _negative_terms(line)
    if length is not None:
        yield from scattering(line, length, z0, row_names(line))
    yield closing(line)


def _negative_terms(line: Line) -> Iterator[Block]:
    matrices = shown_matrices(line)
    names = [name for name in "RG" if (matrices[name].diagonal(axis1=1, axis2=2) < 0).any()]
    if names and line.model[0] == "r":
        yield f"A negative {' or '.join(names)} is how this model shares the loss between R and G, and is no gain."


def _waves(line: Line) -> dict[str, tuple[Array, str]]:
    """[f, mode] each. ε_eff is the engineer's (β/k0)², since the loss has a row of its own."""
    return {
        "n_eff": (line.n_eff.real, ""),
        "ε_eff": (line.n_eff.real**2, ""),
        "delay": (line.delay, "s/m"),
        "group delay": (line.group_index / C0, "s/m"),
        "loss": (loss_db(line), "dB/m"),
    }


def _one_signal(line: Line, digits: Digits) -> Iterator[Block]:
    circuit = [(name, digits.quantity(matrix[0, 0, 0], UNITS[name])) for name, matrix in shown_matrices(line).items()]
    waves = [(name, digits.quantity(values[0, 0], unit)) for name, (values, unit) in _waves(line).items()]
    yield listing([("Z0", circuit[0][1]), *waves, ("", ""), *circuit[1:]])


def _several_signals(line: Line, digits: Digits) -> Iterator[Block]:
    names, matrices = row_names(line), {name: matrix[0] for name, matrix in shown_matrices(line).items()}
    if line.is_pair:
        yield listing((name, digits.quantity(getattr(line, key)[0], "Ω")) for name, key in _PAIR.items())
    waves = [digits.column(name, values[0], unit) for name, (values, unit) in _waves(line).items()]
    yield table([("mode", mode_labels(line)), *waves], names=1)
    if len(names) <= MOST_COLUMNS:
        yield from (_matrix(name, matrix, names, digits) for name, matrix in matrices.items() if matrix.any())
        if zero := [name for name, matrix in matrices.items() if not matrix.any()]:
            yield " = ".join([*zero, "0"])
    else:
        own = [digits.column(name, np.diag(matrix), UNITS[name]) for name, matrix in matrices.items()]
        yield table([("signal", names), *own, *_strongest_coupling(line, names)], names=1)
        yield "These are the matrices' diagonals. -o table.csv and --json give every entry."


def _matrix(name: str, matrix: Array, names: list[str], digits: Digits) -> Block:
    factor, unit = prefix(np.abs(matrix[np.isfinite(matrix)]).max(initial=0), UNITS[name])
    cells = digits.matrix(scaled(matrix, factor).T)
    return table([(f"{name} in {unit}".ljust(10), names), *zip(names, cells, strict=True)], names=1)


def _strongest_coupling(line: Line, names: list[str]) -> list[tuple[str, list[str]]]:
    def coupling(matrix: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.abs(matrix) / np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix)))) - np.eye(len(matrix))

    k_l, k_c = coupling(line.L[0]), coupling(line.C[0])
    partners = k_c.argmax(axis=1)
    return [
        ("couples\nmost to", [names[j] for j in partners]),
        *((name, [f"{k[i, j]:.3f}" for i, j in enumerate(partners)]) for name, k in (("k_L", k_l), ("k_C", k_c))),
    ]


def _sweep(line: Line, digits: Digits) -> Iterator[Block]:
    rows, size = some_rows(len(line.frequency)), line.R.shape[1]
    matrices = {name: matrix[rows] for name, matrix in shown_matrices(line).items()}
    Zc = matrices.pop("Zc")
    if line.is_pair:
        waves = [digits.column("Z diff", line.z_diff[rows], "Ω"), digits.column("Z comm", line.z_comm[rows], "Ω")]
    else:
        waves = [digits.column("Z0" if size == 1 else "Zc 1,1", Zc[:, 0, 0], "Ω")]
    for name, (values, unit) in _waves(line).items():
        if size == 1 and name != "group delay":
            waves.append(digits.column(name, values[rows, 0], unit))
        elif name in ("n_eff", "loss"):
            waves += [digits.column(f"{name} {mode_labels(line)[k]}", values[rows, k], unit) for k in (0, -1)]
    entries = {"": 0} if size == 1 else {" 1,1": 0, " 1,2": 1}
    circuit = [
        digits.column(name + entry, matrix[:, 0, j], UNITS[name])
        for name, matrix in matrices.items()
        for entry, j in entries.items()
    ]
    yield table([frequency_column(line, rows), *waves, error_column(line, rows)])
    yield table([frequency_column(line, rows), *circuit])
    if size > 1:
        signals = ", ".join(f"{k} {name}" for k, name in enumerate(row_names(line)[:2], 1))
        yield f"Rows: {signals}. -o table.csv and --json give every mode and entry."
    yield from left_out(len(rows), len(line.frequency), "frequencies")
