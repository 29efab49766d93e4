"""Timed cases with their answers checked, and the headline figures that follow from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np

from benchmarks.speed import jobs
from benchmarks.speed.timing import PATIENCE, Timing, isolated, repeated
from benchmarks.validation.report import FLOOR, verdict


@dataclass(frozen=True)
class Row:
    """One case. An error that it does not have is None, and so is the answer of one that did not finish."""

    case: str
    tol: float
    timing: Timing = field(default_factory=Timing)
    answer: Any = None
    true: float | None = None
    reported: float | None = None
    miss: str = ""

    @property
    def cost(self) -> Timing:
        """What figures are made of: a wrong answer has no speed."""
        return Timing() if self.miss else self.timing

    @property
    def result(self) -> str:
        if self.miss:
            return f"WRONG: {self.miss}"
        return f"stopped after {PATIENCE} s" if self.answer is None else "ok"


@dataclass(frozen=True)
class Figure:
    """A headline measurement. Its value is NaN if it could not be made."""

    name: str
    value: float
    unit: str


@dataclass
class Report:
    """One family's part of the page."""

    name: str
    title: str = ""
    introduction: str = ""
    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)  # Markdown that follows the table of rows
    faults: list[str] = field(default_factory=list)  # wrong answers that have no row

    def time(
        self,
        case: str,
        job: Callable[[], Any],
        error: Callable[[Any], Any] | None,
        tol: float = jobs.DEFAULT_TOL,
        floor: float = FLOOR,
        warm_up: Callable[[], Any] = jobs.warm_up,
    ) -> Row:
        """Time `job`, and judge its answer by its true `error`. A job that fails is wrong; one that is slow is not."""
        try:
            answer, timing = isolated(repeated, job, warm_up)
        except TimeoutError:
            return self._add(Row(case, tol))
        except Exception as problem:  # one case must not cost the others
            return self._add(Row(case, tol, miss=f"failed: {problem!r}"))
        true = float(np.max(error(answer))) if error else None
        reported = None if answer.error is None else float(np.max(answer.error))
        return self._add(Row(case, tol, timing, answer, true, reported, verdict(true, reported, tol, floor)))

    def note(self, text: str) -> None:
        self.blocks.append(text)
        print(text, flush=True)

    def _add(self, row: Row) -> Row:
        self.rows.append(row)
        true, reported = (nan if value is None else value for value in (row.true, row.reported))
        errors = f"tol {row.tol:.0e}  true {true:7.1e}  reported {reported:7.1e}"
        print(
            f"{row.case:56} {row.timing.seconds:7.3f} s {row.timing.peak:5.0f} MB  {errors}  {row.result}", flush=True
        )
        return row


def exit_status(reports: Sequence[Report]) -> int:
    wrong = [f"{row.case}: {row.miss}" for report in reports for row in report.rows if row.miss]
    wrong += [fault for report in reports for fault in report.faults]
    print("\n".join(f"WRONG: {text}" for text in wrong) or "No answer is wrong.")
    return int(bool(wrong))
