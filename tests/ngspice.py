"""Running exported subcircuits in a real ngspice."""

import shutil
import subprocess

import numpy as np
import pytest

needs_ngspice = pytest.mark.skipif(shutil.which("ngspice") is None, reason="ngspice is not installed")


def simulate(model, size, source, analyses, port=0, load=50.0, under_reference=0.0):
    """The table of each analysis, joined: its axis, then the ports' voltages. `source` drives one port through 50 Ω."""
    nodes = [f"port{k}" for k in range(2 * size)]
    output = model.with_name("output.txt")
    output.unlink(missing_ok=True)
    voltages = " ".join(f"v({node},common)" for node in nodes)
    deck = [
        "bench",
        f".include {model.name}",
        f"X1 {' '.join(nodes)} common {model.stem}",
        f"Vcommon common 0 dc {under_reference} ac {under_reference}",
        f"Vdrive drive common {source}",
        *(f"R{k} {node} {'drive 50' if k == port else f'common {load}'}" for k, node in enumerate(nodes)),
        ".control\nset wr_singlescale\nset appendwrite\nset numdgt=12",
        *(f"{analysis}\nwrdata {output.name} {voltages}" for analysis in analyses),
        "quit\n.endc\n.end\n",
    ]
    run_deck(model.parent, deck)
    return np.loadtxt(output, ndmin=2)


def run_deck(folder, deck):
    """What ngspice prints, in lower case."""
    (folder / "bench.cir").write_text("\n".join(deck))
    run = subprocess.run(["ngspice", "-n", "-b", "bench.cir"], cwd=folder, capture_output=True, text=True)
    said = (run.stdout + run.stderr).lower()
    # ngspice exits with 0 after an aborted analysis.
    assert not any(word in said for word in ("error", "singular", "aborted", "too small")), said
    return said


def scattering(model, size, analyses, port=0, **bench):
    """The frequencies, and the column of S [f, port] for a wave into `port`."""
    table = simulate(model, size, "dc 0 ac 2", analyses, port, **bench)
    return table[:, 0], table[:, 1::2] + 1j * table[:, 2::2] - np.eye(2 * size)[port]
