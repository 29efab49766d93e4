"""Modes, cutoffs and series, as tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from femtl.arrays import Array
from femtl.cli.printing import Block, left_out, some_rows, table
from femtl.constants import DB_PER_NEPER
from femtl.results.digits import MISSING, Digits, estimate, exact, percent, verdict, without_round_off
from femtl.results.labels import mode_labels
from femtl.results.modes import Modes
from femtl.results.summary import loss_db

if TYPE_CHECKING:
    from femtl.results.cutoffs import Cutoffs
    from femtl.results.series import Series

MOST_COLUMNS = 6  # of modes or lines, side by side
MOST_SHAPES = 12


def modes_blocks(name: str, modes: Modes) -> Iterator[Block]:
    digits = Digits.supported_by(modes.error, modes.tol)
    yield f"{name} {band(modes.frequency)}"
    if not np.isfinite(modes.gamma).any():
        yield "No mode is guided."
    elif len(modes.frequency) == 1:
        yield _modes_at_one_frequency(modes, digits)
        yield from loss_by_shape(modes, digits)
    else:
        yield from _modes_along_sweep(modes, digits)
    yield closing(modes)


def cutoffs_blocks(name: str, cutoffs: Cutoffs, tol: float) -> Iterator[Block]:
    digits = Digits.supported_by(cutoffs.error, tol)
    q = np.asarray(cutoffs.q, float)
    columns = [("mode", numbered(len(q))), ("kind", list(cutoffs.kind))]
    columns += [("onset of", list(cutoffs.onset))] if cutoffs.onset else []
    names = len(columns)
    if np.isfinite(q).any():
        columns += [digits.column("critical frequency", cutoffs.frequency, "Hz"), digits.column("Q", q)]
    else:
        columns += [digits.column("cutoff", cutoffs.frequency, "Hz")]
    yield name
    if len(q) or not cutoffs.leaks_from_dc:
        yield table(columns, names=names) if len(q) else "No such mode was found."
    if cutoffs.bandwidth is not None and np.isfinite(cutoffs.bandwidth):
        yield _bandwidth(cutoffs, cutoffs.bandwidth, digits)
    yield verdict(cutoffs.error, tol)


def _bandwidth(cutoffs: Cutoffs, width: float, digits: Digits) -> str:
    """Called single-mode only where one mode is all that there is."""
    shown = digits.quantity(width, "Hz")
    if cutoffs.leaks_from_dc:
        return (
            "No single-mode band: the line leaks from DC, because it is faster than a wave of its endless layers.\n"
            "The leak may be slight: femtl solve gives it as radiation."
        )
    if cutoffs.onset:
        return (
            f"Bandwidth {shown}: up to there the line does not leak, and no further mode or wave sets in.\n"
            "Waves with no cutoff, such as a substrate's TM0 or a coplanar line's slot mode, are there too."
        )
    if cutoffs.is_open_guide:
        return (
            f"No further mode is bound below {shown}. Those with no cutoff are bound there too, such as\n"
            "the hybrid pair of a rod or coated wire: femtl modes lists them."
        )
    if len(cutoffs.frequency) and width <= 2 * max(cutoffs.error, cutoffs.tol) * cutoffs.frequency[0]:
        return "No single-mode band: the first two modes set in together"
    if cutoffs.section and len(cutoffs.section.layout.signals) > 1:
        return f"Only the quasi-TEM modes propagate below {shown}"
    return f"Single-mode bandwidth {shown}"


def series_blocks(name: str, series: Series, scale: float, tol: float) -> Iterator[Block]:
    digits = Digits.supported_by(series.error, tol)
    columns = [digits.column(f"a_i of mode {k}", row) for k, row in enumerate(series.coefficients, 1)]
    yield f"{name}: (γL)² = Σ a_i (k0 L)^2i, with L = {exact(scale, 'm')}"
    yield table([("i", numbered(series.coefficients.shape[1])), *columns])
    yield verdict(series.error, tol)


def band(frequency: Array) -> str:
    low, high = exact(frequency.min(), "Hz"), exact(frequency.max(), "Hz")
    return f"at {low}" if len(frequency) == 1 else f"at {len(frequency):,} frequencies from {low} to {high}"


def closing(modes: Modes) -> str:
    return f"{verdict(modes.error, modes.tol)} ({modes.unknowns:,} unknowns)"


def numbered(count: int) -> list[str]:
    return [str(k + 1) for k in range(count)]


def frequency_column(modes: Modes, rows: list[int]) -> tuple[str, list[str]]:
    return "frequency", [exact(frequency, "Hz") for frequency in modes.frequency[rows]]


def error_column(modes: Modes, rows: list[int]) -> tuple[str, list[str]]:
    return "error", [estimate(error) for error in modes.error[rows]]


def loss_by_shape(modes: Modes, digits: Digits) -> Iterator[Block]:
    """At the first frequency, largest first. Shapes that lose nothing are left out."""
    losses = {name: DB_PER_NEPER * without_round_off(loss[0], modes.gamma[0]) for name, loss in modes.loss.items()}
    weight = {name: np.abs(np.nan_to_num(loss)).sum() for name, loss in losses.items()}
    names = sorted((name for name in losses if weight[name]), key=lambda name: -weight[name])
    if not names:
        return
    shown = names[:MOST_SHAPES]
    columns = [("loss in", shown)]
    lossy = [k for k, total in enumerate(loss_db(modes)[0]) if total and np.isfinite(losses[names[0]][k])]
    for k in lossy[:MOST_COLUMNS]:
        total, parts = modes.loss_db[0, k], [losses[name][k] for name in shown]
        heading = "dB/m" if modes.gamma.shape[1] == 1 else f"mode {mode_labels(modes)[k]}\ndB/m"
        columns += [(heading, [digits.number(part, abs(total)) for part in parts])]
        columns += [("share", [percent(part / total) for part in parts])] if len(lossy) <= 3 else []
    yield table(columns, names=1)
    yield from left_out(len(shown), len(names), "lossy shapes")
    yield from left_out(MOST_COLUMNS, len(lossy), "modes")


def _modes_at_one_frequency(modes: Modes, digits: Digits) -> Block:
    found = np.flatnonzero(np.isfinite(modes.gamma[0])).tolist()
    columns = [
        ("mode", [mode_labels(modes)[k] for k in found]),
        digits.column("n_eff", modes.n_eff[0, found]),
        digits.column("β", without_round_off(modes.beta, modes.gamma)[0, found], "rad/m"),
        digits.column("attenuation", loss_db(modes)[0, found], "dB/m"),
        digits.column("group index", modes.group_index[0, found]),
        ("most power in", [_largest_share(modes.power_fraction, k) for k in found]),
    ]
    return table(columns)


def _largest_share(shares: Mapping[str, Array], mode: int) -> str:
    known = {name: share[0, mode] for name, share in shares.items() if np.isfinite(share[0, mode])}
    if not known:
        return MISSING
    name = max(known, key=known.__getitem__)
    return f"{name} {percent(known[name]):>7}"


def _modes_along_sweep(modes: Modes, digits: Digits) -> Iterator[Block]:
    rows, count = some_rows(len(modes.frequency)), modes.gamma.shape[1]
    shown = dict(enumerate(mode_labels(modes)[:MOST_COLUMNS]))
    first, loss = frequency_column(modes, rows), loss_db(modes)[rows]
    yield table(
        [first, *(digits.column(f"n_eff {shown[k]}", modes.n_eff[rows, k]) for k in shown), error_column(modes, rows)]
    )
    if np.nan_to_num(loss).any():
        yield table([first, *(digits.column(f"attenuation {shown[k]}", loss[:, k], "dB/m") for k in shown)])
    yield from left_out(len(rows), len(modes.frequency), "frequencies")
    yield from left_out(len(shown), count, "modes")
