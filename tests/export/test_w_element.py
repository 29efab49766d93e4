import re

import numpy as np
import pytest
from closed_form_lines import R_DC, C, L, copper, line_of
from numpy.testing import assert_allclose

from femtl.errors import ModelWarning
from femtl.export import save


def table(text, name):
    count, *numbers = re.search(rf"\.MODEL {name} SP.*?DATA=\((.*?)\)", text, re.S)[1].replace("\n+", " ").split()
    return np.array(numbers, dtype=float).reshape(int(count), -1)


def test_each_table_holds_the_lower_triangle_by_rows_from_dc_up(tmp_path):
    line = copper([2e9, 0, 1e9], 3)
    save(line, tmp_path / "bus.sp", 0.1)
    text = (tmp_path / "bus.sp").read_text()
    assert "Experimental. Not tried in HSPICE" in text and "extrapolated" not in text
    assert "W1 near1 near2 near3 reference far1 far2 far3 reference N=3 L=0.1 TABLEMODEL=femtl__bus__w" in text
    for letter in "RLGC":
        rows = table(text, f"femtl__bus__w_{letter.lower()}")
        assert_allclose(rows[:, 0], [0, 1e9, 2e9])
        assert_allclose(rows[:, 1:], getattr(line, letter)[[1, 2, 0]][:, [0, 1, 1, 2, 2, 2], [0, 0, 1, 0, 1, 2]])
    assert_allclose(table(text, "femtl__bus__w_r")[0, 1:], R_DC[np.tril_indices(3)])


def test_a_made_up_dc_row_is_marked_and_mutual_noise_is_zeroed(tmp_path):
    save(line_of(1e9, 0, L[:2, :2], 0, np.diag(np.diag(C)[:2]) + 1e-17), tmp_path / "bus.sp", 0.1)
    text = (tmp_path / "bus.sp").read_text()
    assert "extrapolated" in text
    assert_allclose(table(text, "femtl__bus__w_c")[:, [0, 2]], [[0, 0], [1e9, 0]])


def test_an_infinite_dc_inductance_is_replaced_and_marked(tmp_path):
    save(line_of([0, 1e9], 1, [[[np.inf]], [[3e-7]]], 0, [[[2e-10]], [[1e-10]]]), tmp_path / "bus.sp", 0.1)
    text = (tmp_path / "bus.sp").read_text()
    assert "at 0 Hz of L are extrapolated" in text
    assert_allclose(table(text, "femtl__bus__w_l")[:, 1], 3e-7)
    assert_allclose(table(text, "femtl__bus__w_c")[:, 1], [2e-10, 1e-10])


def test_a_real_positive_mutual_term_is_kept_and_warned_of(tmp_path):
    with pytest.warns(ModelWarning, match=r"G\(2,1\) = 0.02 S/m at 1 GHz"):
        save(line_of(1e9, 0, L[:2, :2], [[0.05, 0.02], [0.02, 0.05]], C[:2, :2]), tmp_path / "bus.sp", 0.1)
    assert_allclose(table((tmp_path / "bus.sp").read_text(), "femtl__bus__w_g")[1, 1:], [0.05, 0.02, 0.05])
