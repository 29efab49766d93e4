import re
from dataclasses import replace

import numpy as np
import pytest
from closed_form_lines import line_of

from femtl.cli.terminal import print_blocks
from femtl.results.line_tables import line_blocks
from femtl.results.table import MOST_ROWS, some_rows


def bus(frequency, size):
    neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
    L, C = (400 * np.eye(size) + 80 * neighbours) * 1e-9, (100 * np.eye(size) - 10 * neighbours) * 1e-12
    line = line_of(frequency, 5 * np.eye(size), L, 0, C)
    return replace(line, conductors=tuple(f"t{k}" for k in range(size)))


def shown(capsys, line, length=None):
    print_blocks(line_blocks(line, "bus", length=length))
    return capsys.readouterr().out


@pytest.mark.parametrize("count", [1, 2, 25, 26, 1000, 1001, 100_001])
def test_long_sweep_is_thinned_to_a_screen_with_both_ends(count):
    rows = some_rows(count)
    assert (rows[0], rows[-1]) == (0, count - 1)
    assert min(count, 10) <= len(rows) <= MOST_ROWS


def test_a_negative_self_term_is_explained_and_a_negative_mutual_one_is_not(capsys):
    pair = bus(1e9, 2)
    assert "negative G" in shown(capsys, replace(pair, G=-1e-4 * np.eye(2)[None]))
    assert "negative" not in shown(capsys, replace(pair, G=1e-4 * np.array([[[2, -1], [-1, 2]]])))


def test_faster_mode_of_a_microstrip_pair_is_named_odd(capsys):
    out = shown(capsys, bus(1e9, 2))
    index = float(re.search(r"\d odd +(\S+)", out)[1])
    assert index == pytest.approx(299792458 * np.sqrt(320e-9 * 110e-12), rel=1e-4)


def test_many_lines_get_a_row_each_with_their_coupling(capsys):
    out = shown(capsys, bus(1e9, 16))
    assert re.search(r"^t15 .* 400\.00 .* 100\.00 +t14 +0\.200 +0\.100$", out, re.MULTILINE)
    assert max(map(len, out.splitlines())) <= 100


@pytest.mark.parametrize("size", [1, 2, 3, 16])
def test_sweep_from_dc_is_brief_and_says_what_it_leaves_out(capsys, size):
    out = shown(capsys, bus(np.linspace(0, 1e10, 1001), size), 0.02)
    assert "21 of 1,001 frequencies" in out
    assert len(out.splitlines()) < 90
    assert "nan" not in out
