"""The command as a process of its own, with real streams and signals."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

FEMTL = [sys.executable, "-m", "femtl"]
SLOW_TO_IMPORT = {"scipy", "skfem", "gmsh", "matplotlib", "skrf", "meshio", "dask", "pandas"}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes, signals and terminals")


@pytest.mark.parametrize(
    ("arguments", "more"),
    [
        ("--help", {"numpy", "pydantic"}),
        ("solve bad.toml", {"femtl.section.layout"}),
        ("solve guide.toml", set()),
        ("solve coax.toml --tol 7", set()),
        ("solve coax.toml --model ir", set()),
    ],
)
def test_help_and_refusal_import_nothing_slow(folder, arguments, more):
    (folder / "bad.toml").write_text((folder / "coax.toml").read_text().replace('"pec"', '"coper"'))
    command = [sys.executable, "-X", "importtime", "-m", "femtl", *arguments.split()]
    log = subprocess.run(command, capture_output=True, text=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & (SLOW_TO_IMPORT | more)


def test_ascii_terminal_gets_symbols_spelled_out():
    done = subprocess.run(
        [*FEMTL, "solve", "coax.toml"], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"eps_eff" in done.stdout
    assert b" ohm/m" in done.stdout


@posix
def test_closed_pipe_ends_quietly_and_loses_no_file(folder):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*FEMTL, "solve", "coax.toml", "-o", "a.csv"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b"femtl: wrote a.csv\n"
    assert (folder / "a.csv").exists()


@posix
def test_ctrl_c_on_a_terminal_stops_a_study_cleanly_under_its_progress_bar(folder):
    screen, terminal = os.openpty()
    command = [*FEMTL, "study", "coax.toml", "--vary", "a=0.1:1:5000", "--jobs", "2", "-o", "table.csv"]
    options = {"env": os.environ | {"TERM": "xterm"}, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, **options) as process:
        os.close(terminal)
        shown, journal = b"", folder / "table.csv.partial"
        while not (journal.exists() and journal.read_text().count("key") > 2):
            shown += os.read(screen, 65536)
        os.killpg(process.pid, signal.SIGINT)
        with suppress(OSError):  # how Linux tells that the last process has left the terminal
            while more := os.read(screen, 65536):
                shown += more
        assert (process.wait(), process.stdout.read()) == (130, b"")
    os.close(screen)
    assert b"0%" in shown
    assert b"femtl: interrupted" in shown
    assert b"Traceback" not in shown
    assert not (folder / "table.csv").exists()


@posix
def test_solve_leaves_the_processs_signals_as_they_were():
    script = """
import femtl, signal
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
femtl.solve(femtl.load("coax.toml"), tol=1e-2)
signal.raise_signal(signal.SIGPIPE)
signal.raise_signal(signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "handled\n"
