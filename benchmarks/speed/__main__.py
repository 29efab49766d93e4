"""Measure femtl's speed. With no NAME, run everything and rebuild docs/speed.md. A wrong answer exits with 1."""

import argparse
import sys

from benchmarks.speed import command, growth, lines, side_by_side
from benchmarks.speed.page import print_figures, write_page
from benchmarks.speed.report import Report, exit_status

FAMILIES = {
    "microstrip": lines.run_microstrip,
    "coax": lines.run_coax,
    "copper": lines.run_copper,
    "open": lines.run_open,
    "sweep": growth.run_sweeps,
    "traces": growth.run_traces,
    "command": command.run,
    "peers": side_by_side.run_race,
    "dc": side_by_side.run_descent,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FAMILIES))
    names = parser.parse_args().names
    if unknown := [name for name in names if name not in FAMILIES]:
        parser.error(f"no benchmark {unknown[0]!r}. Choose from {', '.join(FAMILIES)}")
    reports = [Report(name) for name in dict.fromkeys(names or FAMILIES)]
    for report in reports:
        FAMILIES[report.name](report)
    print_figures(reports)
    if not names:
        write_page(reports)
    return exit_status(reports)


if __name__ == "__main__":
    sys.exit(main())
