"""The table of figures and docs/speed.md, from the reports."""

from collections.abc import Sequence
from importlib.metadata import version
from math import isnan

from benchmarks.pages import error_cells, machine, table, write
from benchmarks.speed import peers
from benchmarks.speed.report import Report, Row
from benchmarks.speed.timing import ENOUGH, REPEATS
from benchmarks.validation.report import OPTIMISM

COMMANDS = """\
```sh
pip install -e ".[peers]"                  # optional: femwell and NGSolve
python -m benchmarks.speed                 # everything, and this page
python -m benchmarks.speed copper sweep    # some families, without the page
```"""

METHOD = f"""\
## Method

- Each case has a new process and one thread. A small coax is solved first, untimed, to finish the imports.
- **Time** is processor time from building the section to the result, with meshing and the error estimate. It is the
  best of {REPEATS} runs, or of as many as start within {ENOUGH:g} s. No section, mesh, matrix or solution is kept
  between runs. Only tables that hold for any section are kept, such as those of the reference element: **First** is
  the run that builds them.
- **Peak** is the whole process's resident memory by the end of the first run, and **Added** is how far that run raised
  it. Both need Linux.
- An answer is wrong if its true or its reported error exceeds `tol`, or if the true one exceeds {OPTIMISM} times the
  reported one plus the reference's own. A case with no reference is judged on its reported error. For accuracy at
  large, see [Validation](validation.md)."""

FIGURE_HEADER = ("Figure", "Measured")
ROW_HEADER = ("Case", "`tol`", "Time (s)", "First (s)", "Runs", "Peak (MB)", "Added (MB)", "Unknowns")
ERROR_HEADER = ("True error", "Reported error", "Result")


def print_figures(reports: Sequence[Report]) -> None:
    if rows := _figures(reports):
        widths = [max(map(len, column)) for column in zip(FIGURE_HEADER, *rows, strict=True)]
        lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in (FIGURE_HEADER, *rows)]
        print("", *lines, "", sep="\n")


def write_page(reports: Sequence[Report]) -> None:
    versions = "".join(f", {peer} {version(peer)}" for peer in peers.PEERS if peers.installed(peer))
    parts = [
        "# Speed",
        "This page is written by one command, run in a checkout. It exits with 1 on a wrong answer.",
        COMMANDS,
        table(FIGURE_HEADER, _figures(reports)),
        f"Measured on {machine()}{versions}.",
        METHOD,
    ]
    for report in reports:
        rows = [table(ROW_HEADER + ERROR_HEADER, map(_cells, report.rows))] if report.rows else []
        faults = [f"**Wrong**: {fault}" for fault in report.faults]
        parts += [f"## {report.title} (`{report.name}`)", report.introduction, *rows, *report.blocks, *faults]
    write("speed.md", parts)


def _figures(reports: Sequence[Report]) -> list[list[str]]:
    return [[each.name, _amount(each.value, each.unit)] for report in reports for each in report.figures]


def _amount(value: float, unit: str) -> str:
    return "–" if isnan(value) else f"{float(f'{value:.3g}'):g} {unit}".rstrip()


def _cells(row: Row) -> list[str]:
    cost, costs = row.timing, ["–"] * 6
    if row.answer:
        times = [_amount(cost.seconds, ""), _amount(cost.runs[0], ""), str(len(cost.runs))]
        costs = [*times, f"{cost.peak:.0f}", f"{cost.added:.0f}", f"{row.answer.unknowns:,}"]
    errors = error_cells(row.true, row.reported)
    return [row.case, f"{row.tol:.0e}", *costs, *errors, row.result.replace("|", "\\|")]
