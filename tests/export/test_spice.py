import re
import warnings

import numpy as np
import pytest
from closed_form_lines import R_DC, copper, dispersive, line_of, lossless
from ngspice import needs_ngspice, run_deck, scattering, simulate
from numpy.testing import assert_allclose

from femtl.errors import ModelWarning
from femtl.export import save

BAND = np.linspace(0, 1e10, 101)
AC = ["ac lin 101 0 1e10"]


@needs_ngspice
@pytest.mark.parametrize(
    "line",
    [copper(BAND, 1), copper(BAND, 2, causal=False), copper(BAND, 3), dispersive(BAND, 2), lossless(BAND, 2)],
    ids=["one", "two of constant tan delta", "three", "dispersive", "lossless"],
)
def test_ngspice_gives_the_lines_s_within_the_stated_error(line, tmp_path):
    error, size = save(line, tmp_path / "board.cir", 0.04), len(line.conductors)
    assert error < 0.01
    for port in (0, 2 * size - 1):
        _, S = scattering(tmp_path / "board.cir", size, AC, port)
        assert np.abs(S - line.s_parameters(0.04)[:, :, port]).max() <= error + 1e-8


@needs_ngspice
def test_the_reference_pin_need_not_be_ground(tmp_path):
    line = copper(BAND, 2)
    error = save(line, tmp_path / "board.cir", 0.02)
    _, S = scattering(tmp_path / "board.cir", 2, AC, under_reference=3.0)
    assert np.abs(S - line.s_parameters(0.02)[:, :, 0]).max() <= error + 1e-8


@needs_ngspice
@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_step_settles_to_the_dc_divider(size, tmp_path):
    save(copper(np.append(0, np.geomspace(1e6, 2e9, 30)), size), tmp_path / "board.cir", 0.05)
    table = simulate(tmp_path / "board.cir", size, "pwl(0 0 1n 2)", ["tran 1n 400n"])
    assert table[-1, 0] == pytest.approx(4e-7)
    assert np.abs(table[:, 1:]).max() < 1.3
    divider = np.linalg.inv(np.eye(size) + 0.05 * R_DC[:size, :size] / 100)[0]
    assert_allclose(table[-1, 1 + size :], divider, atol=2e-5)


@needs_ngspice
def test_an_edge_far_too_fast_into_an_open_lossless_line_dies_away(tmp_path):
    save(lossless(BAND, 1), tmp_path / "board.cir", 0.02)
    table = simulate(tmp_path / "board.cir", 1, "pwl(0 0 1p 1)", ["tran 2p 4n"], load=1e12)
    assert np.abs(table[:, 1:]).max() < 1.5
    assert_allclose(table[table[:, 0] > 3e-9, 1:], 1, atol=1e-4)


@needs_ngspice
def test_ngspice_and_the_step_response_draw_the_same_crosstalk(tmp_path):
    from scipy.special import erf

    line = copper(np.append(0, np.geomspace(1e5, 1e10, 50)), 2)
    save(line, tmp_path / "board.cir", 0.05)
    response, time = line.step_response(0.05, rise_time=2e-10), np.linspace(0, 8e-10, 161)
    volts = 1 + erf((time - 4e-10) * 1.8124 / 2e-10)  # from 10 % to 90 % in 200 ps
    source = "pwl(" + " ".join(f"{t:.6g} {v:.6g}" for t, v in zip(time, volts, strict=True)) + ")"
    table = simulate(tmp_path / "board.cir", 2, source, ["tran 2p 3n"])
    for simulated, expected in zip(table.T[1:], np.hstack([response.near, response.far]).T, strict=True):
        assert_allclose(np.interp(response.time + 4e-10, table[:, 0], simulated), expected, atol=2e-3)


@needs_ngspice
def test_one_frequency_gives_a_model_that_holds_there_and_says_so(tmp_path):
    line = copper(2e9, 2)
    with pytest.warns(ModelWarning, match=r"holds only near 2e\+09 Hz"):
        save(line, tmp_path / "board.cir", 0.1)
    _, S = scattering(tmp_path / "board.cir", 2, ["ac lin 1 2e9 2e9"])
    assert_allclose(S, line.s_parameters(0.1)[:, :, 0], atol=1e-4)
    assert "DC resistance is extrapolated" in (tmp_path / "board.cir").read_text()


def test_a_line_with_gain_gets_a_passive_model_and_both_figures(tmp_path):
    with pytest.warns(ModelWarning) as said:
        error = save(line_of(BAND, -500, 2.5e-7, 0, 1e-10), tmp_path / "board.cir", 0.02)
    assert error >= np.exp(500 * 0.02 / 100) - 1.001
    assert "not passive" in str(said[0].message) and f"off by up to {error:.2g}" in str(said[1].message)
    cards = [row.split() for row in (tmp_path / "board.cir").read_text().splitlines() if row[0] in "RL"]
    assert min(float(card[-1]) for card in cards) > 0


def test_a_wide_gap_above_dc_is_warned_of(tmp_path):
    with pytest.warns(ModelWarning, match="Add lower frequencies"):
        save(copper(np.linspace(0, 1e10, 11), 1), tmp_path / "board.cir", 0.2)


def test_names_stay_in_comments_and_the_pins_are_near_far_reference(tmp_path):
    line = copper(BAND, 2, conductors=("a\n.include other", "µ\r.end"))
    save(line, tmp_path / "w0.5 $x.cir", 0.01)
    rows = (tmp_path / "w0.5 $x.cir").read_text(encoding="ascii").splitlines()
    assert {row.split()[0] for row in rows if row[0] == "."} == {".subckt", ".ends"}
    assert next(row for row in rows if row[0] != "*") == ".subckt w0_5__x near1 near2 far1 far2 reference"


def dc_resistances(folder, models):
    """Of each one-line subcircuit, with all of them in one netlist."""
    names = [re.search(r"\.subckt (\S+)", model)[1] for model in models]
    uses = [f"I{k} 0 p{k} dc 1\nX{k} p{k} 0 0 {name}" for k, name in enumerate(names)]
    prints = [f"print v(p{k})" for k in range(len(names))]
    said = run_deck(folder, ["bench", *models, *uses, ".control\nset numdgt=10\nop", *prints, "quit\n.endc\n.end\n"])
    return [float(value) for value in re.findall(r"v\(p\d+\) = (\S+)", said)]


@needs_ngspice
def test_files_of_any_names_can_share_a_netlist(tmp_path):
    stems = ["trace", "trace_y", "trace_z", "trace_end", "вход1", "мост1", "GND", "+", "-"]
    lengths = 0.001 * np.arange(1, len(stems) + 1)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for stem, length in zip(stems, lengths, strict=True):
            save(copper(BAND[:5], 1), tmp_path / f"{stem}.cir", length)
    assert len(said) == 5 and "named GND_line" in str(said[2].message)
    models = [(tmp_path / f"{stem}.cir").read_text() for stem in stems]
    assert_allclose(dc_resistances(tmp_path, models), R_DC[0, 0] * lengths, rtol=1e-6)


@pytest.mark.parametrize("names", [("w0.5.cir", "W0-5.cir"), ("net_вход.sp", "net_мост.sp")])
def test_two_files_that_get_one_name_are_warned_of(names, tmp_path):
    for _ in range(2):  # a file does not clash with its earlier self
        save(copper(BAND[:5], 1), tmp_path / names[0], 0.01)
    with pytest.warns(ModelWarning, match=f"so is that of {names[0]}"):
        save(copper(BAND[:5], 1), tmp_path / names[1], 0.01)


@needs_ngspice
def test_the_file_says_what_ltspices_milliohm_in_each_inductor_adds(tmp_path):
    save(copper(BAND, 1), tmp_path / "board.cir", 0.05)
    lossy = r"L\1 \2 s\1 \3\nRser\1 s\1 reference 1m"
    model, count = re.subn(r"(?m)^L(\d+) (\S+) reference (\S+)$", lossy, (tmp_path / "board.cir").read_text())
    stated = float(re.search(r"adds up to (\S+) ohm", model)[1])
    assert count and dc_resistances(tmp_path, [model])[0] - 0.05 * R_DC[0, 0] == pytest.approx(stated, rel=0.05)


@needs_ngspice
@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("frequency", [1e6, 5e9])
def test_the_noise_is_that_of_a_passive_network(size, frequency, tmp_path):
    """Nyquist: at one temperature throughout, a port's noise is 4kT times the resistance seen there."""
    save(copper(BAND, size), tmp_path / "board.cir", 0.05)
    nodes = [f"p{k}" for k in range(2 * size)]
    deck = [
        f"bench\n.include board.cir\nX1 {' '.join(nodes)} 0 board\nI1 0 p0 dc 0 ac 1",
        *(f"R{node} {node} 0 50" for node in nodes),
        f".control\nac lin 1 {frequency} {frequency}\nprint real(v(p0))",
        f"noise v(p0) I1 lin 2 {frequency} {1.001 * frequency}\nsetplot noise1\nprint onoise_spectrum[0]",
        "quit\n.endc\n.end\n",
    ]
    resistance, noise = map(float, re.findall(r"(?:p0\)\)|\[0\]) = (\S+)", run_deck(tmp_path, deck)))
    assert noise**2 / (4 * 1.380649e-23 * 300.15) == pytest.approx(resistance, rel=1e-4)
