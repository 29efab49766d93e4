import re

import numpy as np
import pytest
from closed_form_lines import copper, line_of, lossless
from pictured_lines import AWKWARD

from femtl.cli.terminal import print_blocks
from femtl.results.result import blocks


def test_a_lines_repr_gives_its_circuit_in_engineers_units():
    text = repr(line_of(1e9, 0, 250e-9, 0, 100e-12))
    rows = [row.split() for row in text.splitlines()]
    for row in ("Z0 50.000 Ω", "R 0 Ω/m", "L 250.00 nH/m", "G 0 S/m", "C 100.00 pF/m"):
        assert row.split() in rows


def test_the_prompt_a_notebook_and_the_command_show_the_same_cells(capsys):
    line = copper(1e9, 2)
    print_blocks(blocks(line, "pair"))
    printed = capsys.readouterr().out.splitlines()[1:-2]
    assert repr(line).splitlines()[1:] == printed
    assert set(" ".join(printed).replace("─", "").split()) <= set(re.sub("<.*?>", " ", line._repr_html_()).split())


def test_a_long_sweep_is_shown_in_a_few_lines_with_both_its_ends():
    text = repr(copper(np.linspace(0, 1e10, 1001), 3))
    assert len(text.splitlines()) < 30
    assert "1,001 frequencies from 0 Hz to 10 GHz" in text
    assert "nan" not in text
    assert "--json" not in text


def test_a_missed_tolerance_stands_in_the_first_line():
    assert "MISSES" in repr(lossless(1e9, error=np.array([0.1]))).splitlines()[0]
    assert "MISSES" not in repr(lossless(1e9))


def test_names_stay_text_in_a_notebook():
    html = lossless(1e9, conductors=(AWKWARD, "n"))._repr_html_()
    assert "&lt;b&gt;&amp;" in html
    assert "<b>" not in html


@pytest.mark.parametrize(("tol", "shown"), [(1e-3, "333.3"), (1e-6, "333.3333")])
def test_tables_have_the_digits_that_the_tolerance_supports(tol, shown):
    line = line_of(1e9, 0, 1e-6 / 3, 0, 100e-12, tol=tol, error=np.zeros(1))
    assert f" {shown} nH/m" in repr(line)


@pytest.mark.parametrize("frequency", [1e9, [0, 1e9, 2e9]])
def test_the_slower_mode_of_a_pair_is_called_even_where_its_lc_is_the_larger(frequency):
    L, C = np.array([[400, 80], [80, 400]]) * 1e-9, np.array([[100, -10], [-10, 100]]) * 1e-12
    line = line_of(frequency, 0, L, 0, C)
    slower = int(line.beta[-1].argmax())
    assert f"{slower + 1} even" in line._repr_html_()
    assert f"{2 - slower} odd" in line._repr_html_()
