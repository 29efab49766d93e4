"""A line as tables: in full at one frequency, and in brief along a sweep or for many signals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femtl.arrays import Array
from femtl.circuit.mixed_mode import mixed_ports
from femtl.constants import C0
from femtl.results.digits import MISSING, Digits, exact, prefix, scaled, without_round_off
from femtl.results.mode_tables import (
    MOST_COLUMNS,
    band,
    closing,
    error_column,
    frequency_column,
    loss_by_shape,
    loss_db,
)
from femtl.results.modes import Line, mode_labels, row_names
from femtl.results.result import blocks
from femtl.results.table import MOST_ROWS, Aside, Block, Table, left_out, listing, some_rows

UNITS = {"Zc": "Ω", "R": "Ω/m", "L": "H/m", "G": "S/m", "C": "F/m"}
_PAIR = {"Z differential": "z_diff", "Z common": "z_comm", "Z odd": "z_odd", "Z even": "z_even"}


@blocks.register(Line)
def line_blocks(
    line: Line, name: str, most_rows: int = MOST_ROWS, length: float | None = None, z0: float = 50.0
) -> Iterator[Block]:
    """With a `length` in metres, also its S-parameters between ports of `z0` Ω."""
    digits = Digits.supported_by(line.error, line.tol)
    yield f"{name} {band(line.frequency)}, {line.model.upper()} model"
    if len(line.frequency) > 1:
        yield from _sweep(line, digits, most_rows)
    else:
        yield from _one_signal(line, digits) if line.R.shape[1] == 1 else _several_signals(line, digits)
        yield from loss_by_shape(line, digits)
    yield from _negative_terms(line)
    if length is not None:
        yield from _scattering(line, length, z0, row_names(line))
    yield closing(line)


def _negative_terms(line: Line) -> Iterator[Block]:
    matrices = shown_matrices(line)
    names = [name for name in "RG" if (matrices[name].diagonal(axis1=1, axis2=2) < 0).any()]
    if names and line.model[0] == "r":
        yield f"A negative {' or '.join(names)} is how this model shares the loss between R and G, and is no gain."


def _waves(line: Line) -> dict[str, tuple[Array, str]]:
    """[f, mode] each. ε_eff is the engineer's (β/k0)², not the complex `eps_eff`: the loss has its own row."""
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
    yield Table([("mode", mode_labels(line)), *waves], names=1)
    if len(names) <= MOST_COLUMNS:
        yield from (matrix_table(name, matrix, names, digits) for name, matrix in matrices.items() if matrix.any())
        if zero := [name for name, matrix in matrices.items() if not matrix.any()]:
            yield " = ".join([*zero, "0"])
    else:
        own = [digits.column(name, np.diag(matrix), UNITS[name]) for name, matrix in matrices.items()]
        yield Table([("signal", names), *own, *_strongest_coupling(line, names)], names=1)
        yield Aside("These are the matrices' diagonals.", "-o table.csv and --json give every entry.")


def matrix_table(name: str, matrix: Array, names: list[str], digits: Digits) -> Block:
    factor, unit = prefix(np.abs(matrix[np.isfinite(matrix)]).max(initial=0), UNITS[name])
    cells = digits.matrix(scaled(matrix, factor).T)
    return Table([(f"{name} in {unit}".ljust(10), names), *zip(names, cells, strict=True)], names=1)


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


def _sweep(line: Line, digits: Digits, most_rows: int) -> Iterator[Block]:
    rows, size = some_rows(len(line.frequency), most_rows), line.R.shape[1]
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
    yield Table([frequency_column(line, rows), *waves, error_column(line, rows)])
    yield Table([frequency_column(line, rows), *circuit])
    if size > 1:
        signals = ", ".join(f"{k} {name}" for k, name in enumerate(row_names(line)[:2], 1))
        yield Aside(f"Rows: {signals}.", "-o table.csv and --json give every mode and entry.")
    yield from left_out(len(rows), len(line.frequency), "frequencies")


def shown_matrices(line: Line) -> dict[str, Array]:
    """Zc, R, L, G and C, without losses that are only round-off."""
    omega = 2 * np.pi * line.frequency[:, None, None]
    with np.errstate(invalid="ignore"):  # L may be infinite at frequency 0
        R, G = (
            without_round_off(loss, omega * np.abs(store).max(axis=(1, 2), keepdims=True))
            for loss, store in ((line.R, line.L), (line.G, line.C))
        )
    return {"Zc": line.Zc, "R": R, "L": line.L, "G": G, "C": line.C}


def _scattering(line: Line, length: float, z0: float, names: list[str]) -> Iterator[Block]:
    """For a wave into port 1."""
    size, rows = len(names), some_rows(len(line.frequency))
    S = line.s_parameters(length, z0)[rows]
    waves = {f"S{k + 1}{',' if size > 4 else ''}1": S[:, k, 0] for k in range(2 * size)}
    meanings = [f"near-end crosstalk on {name}" for name in names] + [f"far-end crosstalk on {name}" for name in names]
    meanings[0], meanings[size] = f"reflection on {names[0]}", f"transmission along {names[0]}"
    if line.is_pair:
        ports, _ = mixed_ports([(0, 1)], size)
        mixed = ports @ S @ ports.T
        waves |= {"Sdd11": mixed[:, 0, 0], "Sdd21": mixed[:, 1, 0]}
        meanings += [f"differential reflection, in {2 * z0:g} Ω", "differential transmission"]
    yield f"S-parameters of {exact(length, 'm')} between {z0:g} Ω ports"
    if len(rows) == 1:
        values = np.array([wave[0] for wave in waves.values()])
        yield Table([("", list(waves)), ("", meanings), ("dB", _decibels(values)), ("degrees", _degrees(values))], 2)
    else:
        keys = list(waves)
        shown = keys if size <= 2 else [keys[k] for k in (0, 1, size, size + 1)]
        columns = [(f"{key}\ndB", _decibels(waves[key])) for key in shown]
        yield Table([frequency_column(line, rows), *columns, (f"{keys[size]}\ndegrees", _degrees(waves[keys[size]]))])


def _decibels(waves: Array) -> list[str]:
    with np.errstate(divide="ignore"):
        return [MISSING if np.isnan(level) else f"{level:z.3f}" for level in 20 * np.log10(np.abs(waves))]


def _degrees(waves: Array) -> list[str]:
    return [MISSING if np.isnan(angle) else f"{angle:z.2f}" for angle in np.angle(waves, deg=True)]
