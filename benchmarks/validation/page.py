"""docs/validation.md, from the reports."""

from collections.abc import Sequence

from benchmarks.pages import error_cells, machine, table, write
from benchmarks.validation.report import FLOOR, OPTIMISM, Report, Row

METHOD = f"""\
## Method

Each case builds a section, calls the public function with the `tol` shown, and compares the result with a closed form
from [`femtl.analytic`](papers.md), which shares no code with the solver.

- **True error** is the worst relative error of everything that `tol` bounds: α, β, R, L, G and C of a line; α and β
  of every mode; the frequency and Q of a cutoff; each coefficient of a series. A missing or an extra mode is an
  infinite error.
- **Reported error** is the result's own `error`.
- A case is a **miss** if either error exceeds `tol`, or if at any frequency the true error exceeds {OPTIMISM} times the
  reported one plus the reference's own error. That is {FLOOR:g} unless the family states another.
- **Time** is processor time on one thread, for one run from the section to the result at all of the case's
  frequencies. The first case also pays for loading the mesher.

In the figures, lines are closed forms and circles are finite elements. The frequencies at which other solvers break
down on the way to DC are on the [speed page](speed.md#on-the-way-to-dc-dc). Sections without a closed form test the
reported error [on a page of their own](honesty.md)."""


def write_page(reports: Sequence[Report]) -> None:
    parts = [
        "# Validation",
        "This page and its figures are written by one command, run in a checkout. It exits with 1 on a miss.",
        "```sh\npython -m benchmarks.validate\n"
        "python -m benchmarks.validation.green   # one family and its figures, without the page\n```",
        table(["Family", "Cases that pass", "Worst true error ÷ `tol`", "Time (s)"], map(_summary, reports)),
        f"Measured on {machine()}.",
        METHOD,
    ]
    for report in reports:
        rows = table(["Case", "`tol`", "True error", "Reported error", "Time (s)", "Result"], map(_cells, report.rows))
        parts += [f"## {report.title}", report.introduction, rows, *report.blocks]
    write("validation.md", parts)


def _summary(report: Report) -> list[str]:
    rows = report.rows
    worst = max((row.true / row.tol for row in rows if row.true is not None), default=float("nan"))
    passed = sum(not row.miss for row in rows)
    return [report.title, f"{passed} of {len(rows)}", f"{worst:.2g}", f"{sum(row.seconds for row in rows):.1f}"]


def _cells(row: Row) -> list[str]:
    errors = error_cells(row.true, row.reported)
    result = f"**miss**: {row.miss}".replace("|", "\\|") if row.miss else "pass"
    return [row.case, f"{row.tol:.0e}", *errors, f"{row.seconds:.2f}", result]
