"""The S-parameters of a length of line, for a wave into port 1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femtl.arrays import Array
from femtl.circuit.mixed_mode import mixed_ports
from femtl.cli.mode_tables import frequency_column
from femtl.cli.printing import Block, some_rows, table
from femtl.results.digits import MISSING, exact
from femtl.results.modes import Line


def scattering(line: Line, length: float, z0: float, names: list[str]) -> Iterator[Block]:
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
        yield table([("", list(waves)), ("", meanings), ("dB", _decibels(values)), ("degrees", _degrees(values))], 2)
    else:
        keys = list(waves)
        shown = keys if size <= 2 else [keys[k] for k in (0, 1, size, size + 1)]
        columns = [(f"{key}\ndB", _decibels(waves[key])) for key in shown]
        yield table([frequency_column(line, rows), *columns, (f"{keys[size]}\ndegrees", _degrees(waves[keys[size]]))])


def _decibels(waves: Array) -> list[str]:
    with np.errstate(divide="ignore"):
        return [MISSING if np.isnan(level) else f"{level:z.3f}" for level in 20 * np.log10(np.abs(waves))]


def _degrees(waves: Array) -> list[str]:
    return [MISSING if np.isnan(angle) else f"{angle:z.2f}" for angle in np.angle(waves, deg=True)]
