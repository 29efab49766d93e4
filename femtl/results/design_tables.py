"""A tuning and a study, as tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from femtl.arrays import Array
from femtl.results.design import Study, Tuned, described, unit_of
from femtl.results.digits import Digits, estimate, exact, percent, prefix, verdict
from femtl.results.labels import PARITIES
from femtl.results.result import blocks
from femtl.results.table import MOST_ROWS, Aside, Block, Table, left_out, listing, some_rows

_HEADLINE = ("z0", "zdiff", "zcomm", "n_eff", "n_eff_1", "n_eff_2", "delay", "loss_db", "loss_db_1", "loss_db_2")
_MOST_GRID_ROWS = 200  # a grid is printed whole up to here: its rows are not samples of a smooth curve
_MOST_FAILURES = 5


@blocks.register(Tuned)
def _tuning(tuning: Tuned, name: str, most_rows: int = MOST_ROWS) -> Iterator[Block]:
    digits, unit = Digits.supported_by(tuning.error, tuning.tol), unit_of(tuning.quantity)
    ((parameter, value),) = tuning.parameters.items()
    yield f"{name} at {exact(tuning.frequency, 'Hz')}, tuned in {tuning.solves} solves"
    yield listing([(parameter, f"{value:.15g}"), (tuning.quantity, digits.quantity(tuning.achieved, unit))])
    yield Aside("", f"Use it with --set {parameter}={value:.15g}")
    yield verdict(tuning.error, tuning.tol)


@blocks.register(Study)
def _study(study: Study, name: str, most_rows: int = MOST_ROWS) -> Iterator[Block]:
    solved = np.array([not failure for failure in study.failure])
    digits = Digits.supported_by(study.error, study.tol)
    shown = list(dict.fromkeys([*study.limits, *_headline(study, solved)]))
    points = study.point[-1] + 1
    if study.samples == 1:
        yield f"{name}: {points:,} combination{'s' * int(points > 1)}"
        yield from _grid(study, shown, digits)
    else:
        each = f" of each of {points // study.samples:,} combinations" if points > study.samples else ""
        yield f"{name}: {study.samples:,} samples{each}"
        yield from _spread(study, shown, digits, most_rows)
        yield from _yields(study)
    yield from _failures(study)
    yield verdict(study.error[solved], study.tol) + ("" if solved.all() else ", where solved")


def _headline(study: Study, solved: Array) -> list[str]:
    """A pair's modes go by name if they have one at every point, and else by number."""
    keys = [key for key in _HEADLINE if key in study.values]
    if "n_eff_even" in study.values and np.isfinite(study.values["n_eff_even"][solved & (study.frequency > 0)]).all():
        return [key.replace("_1", f"_{PARITIES[0]}").replace("_2", f"_{PARITIES[1]}") for key in keys]
    return keys


def _grid(study: Study, shown: list[str], digits: Digits) -> Iterator[Block]:
    rows = list(range(min(len(study.point), _MOST_GRID_ROWS)))
    columns = [(name, [f"{value:.7g}" for value in column[rows]]) for name, column in study.parameters.items()]
    columns += [("frequency", [exact(frequency, "Hz") for frequency in study.frequency[rows]])]
    columns += [digits.column(name, study.values[name][rows], unit_of(name)) for name in shown]
    columns += [("error", ["failed" if study.failure[row] else estimate(study.error[row]) for row in rows])]
    columns += [("accepted", ["yes" if good else "no" for good in study.accepted[rows]])] if study.limits else []
    yield Table(columns)
    yield from left_out(len(rows), len(study.point), "rows")


def _spread(study: Study, shown: list[str], digits: Digits, most_rows: int) -> Iterator[Block]:
    groups = [study.spread[k] for k in some_rows(len(study.spread), most_rows)]
    entries = [(group, name) for group in groups for name in shown if group.min[name] or group.max[name]]
    units = [prefix(abs(group.mean[name]), unit_of(name)) for group, name in entries]
    columns = _nominal([group.nominal for group, _ in entries])
    columns += [("frequency", [exact(group.frequency, "Hz") for group, _ in entries])]
    columns += [("quantity", [name for _, name in entries]), ("unit", [unit for _, unit in units])]
    for statistic in ("mean", "std", "min", "max"):
        cells = [
            digits.number(getattr(group, statistic)[name] / factor, abs(group.mean[name]) / factor)
            for (group, name), (factor, _) in zip(entries, units, strict=True)
        ]
        columns.append((statistic, cells))
    yield Table(columns, names=len(study.nominal) + 3)
    if len(groups) < len(study.spread):
        yield Aside(
            f"These are {len(groups)} of {len(study.spread):,} combinations and frequencies.", "--json gives all."
        )


def _yields(study: Study) -> Iterator[Block]:
    if study.yields:
        columns = [
            ("accepted", [f"{one.accepted} of {one.samples}" for one in study.yields]),
            ("yield", [percent(one.share) for one in study.yields]),
            ("95 % confidence", [" to ".join(map(percent, one.interval)) for one in study.yields]),
        ]
        yield Table(_nominal([one.nominal for one in study.yields]) + columns)


def _nominal(rows: Sequence[Mapping[str, float]]) -> list[tuple[str, list[str]]]:
    return [(name, [f"{row[name]:.7g}" for row in rows]) for name in (rows[0] if rows else ())]


def _failures(study: Study) -> Iterator[Block]:
    rows = [row for row in np.unique(study.point, return_index=True)[1] if study.failure[row]]
    lines = [
        f"Failed at {described({name: column[row] for name, column in study.parameters.items()})}: {study.failure[row]}"
        for row in rows[:_MOST_FAILURES]
    ]
    for more in left_out(len(lines), len(rows), "failures"):
        yield Aside("\n".join([*lines, more.text]), more.hint)
    if 0 < len(rows) <= _MOST_FAILURES:
        yield "\n".join(lines)
