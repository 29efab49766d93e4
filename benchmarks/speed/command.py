"""How soon the command answers when it has nothing to solve."""

import os
import subprocess
import sys
import time
from math import nan
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed.report import Figure, Report
from benchmarks.speed.timing import ONE_THREAD, PATIENCE, REPEATS

MISSPELT = """\
units = "mm"
frequency = "1 GHz"

[domain]
circle = { center = [0, 0], radius = 3 }

[[shapes]]
material = "coper"
circle = { center = [0, 0], radius = 1 }
"""


def run(report: Report) -> None:
    report.title = "The command"
    report.introduction = (
        "Time on the clock from the start of the process to its end, with imports. The refused file names the\n"
        'material "coper", and the message must suggest "copper".'
    )
    with TemporaryDirectory() as folder:
        path = Path(folder, "misspelt.toml")
        path.write_text(MISSPELT)
        _time(report, "`femtl --help`", ["--help"], 0, "solve")
        _time(report, "Refusal of a bad file", ["solve", str(path)], 2, "copper")


def _time(report: Report, case: str, arguments: list[str], status: int, word: str) -> None:
    command, runs = [sys.executable, "-m", "femtl", *arguments], []
    for _ in range(REPEATS):
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD, timeout=PATIENCE)
        runs.append(time.perf_counter() - start)
    right = done.returncode == status and word in done.stdout + done.stderr
    if not right:
        report.faults.append(f'{case}: expected status {status} and "{word}", got {done.returncode}: {done.stderr!r}')
    report.note(f"{case}: {min(runs):.2f} s at best, and {max(runs):.2f} s at worst, of {REPEATS} runs.")
    report.figures.append(Figure(case, min(runs) if right else nan, "s"))
