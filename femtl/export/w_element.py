"""R, L, G and C as the table model of HSPICE's W-element. Experimental: it has not been tried in HSPICE."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from femtl.arrays import Array
from femtl.base.units import format_frequency
from femtl.errors import warn
from femtl.export.names import circuit_name, inner_name, pins, row_names
from femtl.export.passivity import usable_band
from femtl.export.request import Request
from femtl.results.modes import Line

NUMBERS_PER_LINE = 4


def write_w_element(line: Line, temporary: Path, request: Request) -> None:
    sweep = usable_band(line, request.path)
    table = sweep.resampled(np.union1d([0.0], sweep.frequency))
    matrices, made_up = {}, []
    for letter in "LCRG":
        matrix, solved = getattr(table, letter), getattr(sweep, letter)[0]
        if sweep.frequency[0] == 0 and np.isfinite(solved).all():
            matrix[0] = solved
        else:
            made_up.append(letter)
        matrices[letter] = _maxwell(matrix, line.tol) if letter in "CG" else matrix
    name, size = circuit_name(request.path), line.R.shape[1]
    model, (near, far) = inner_name(name, "w"), pins(size)
    rows = [
        f"* femtl: W-element table of {request.length:g} m of line. Experimental. Not tried in HSPICE.",
        *(f"* Line {k + 1} is {row}" for k, row in enumerate(row_names(line))),
        *([f"* The rows at 0 Hz of {', '.join(made_up)} are extrapolated, not solved."] if made_up else []),
        f".SUBCKT {name} {' '.join(near + far)} reference",
        f"W1 {' '.join(near)} reference {' '.join(far)} reference N={size} L={request.length:.12g} TABLEMODEL={model}",
        f".ENDS {name}",
        f".MODEL {model} W MODELTYPE=TABLE N={size}",
        "+ " + " ".join(f"{letter}MODEL={model}_{letter.lower()}" for letter in "LCRG"),
    ]
    for letter, matrix in matrices.items():
        rows += _table(f"{model}_{letter.lower()}", table.frequency, matrix)
    temporary.write_text("\n".join(rows) + "\n", encoding="ascii")
    for letter in "CG":
        _warn_of_positive_mutuals(request.path, letter, table.frequency, matrices[letter])


def _warn_of_positive_mutuals(path: Path, letter: str, frequency: Array, matrix: Array) -> None:
    """They are real where lines share a lossy substrate, and zeroing them would change the line."""
    mutual = np.tril(matrix + matrix.mT, -1) / 2
    if (mutual > 0).any():
        point, i, j = np.unravel_index(mutual.argmax(), mutual.shape)
        warn(
            f"{path}: {letter} has positive mutual terms, up to {letter}({i + 1},{j + 1}) = {mutual.max():.3g} "
            f"{'F' if letter == 'C' else 'S'}/m at {format_frequency(float(frequency[point]))}. They are written "
            "as solved, but HSPICE expects none and may refuse or change them. A .cir file has no such limit"
        )


def _maxwell(matrix: Array, tol: float) -> Array:
    """Without the positive mutual terms that are only the solver's error, which HSPICE would not accept."""
    noise = (matrix > 0) & (matrix < tol * np.abs(matrix).max(axis=(1, 2), keepdims=True))
    return np.where(noise & ~np.eye(matrix.shape[1], dtype=bool), 0, matrix)


def _table(name: str, frequency: Array, matrix: Array) -> list[str]:
    """For each frequency, the lower triangle by rows."""
    size = matrix.shape[1]
    rows = [f".MODEL {name} SP N={size} SPACING=NONUNIFORM VALTYPE=REAL MATRIX=SYMMETRIC", f"+ DATA=( {len(frequency)}"]
    for at, point in zip(frequency, (matrix + matrix.mT) / 2, strict=True):
        numbers = [f"{value:.12g}" for value in (at, *point[np.tril_indices(size)] + 0.0)]
        rows += ["+ " + " ".join(numbers[k : k + NUMBERS_PER_LINE]) for k in range(0, len(numbers), NUMBERS_PER_LINE)]
    return [*rows, "+ )"]
