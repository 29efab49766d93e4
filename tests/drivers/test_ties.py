"""Tied grounds give the line that the reduction of separate ones does."""

import numpy as np
import pytest

import femtl
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.drivers.ties import with_ties

RADIUS = 0.2e-3
PLACES = 1e-3 * np.array([0, 2, 1.5j, -2.5 + 0.5j, 1 - 2j, 4 + 1j])


def wires(tmp_path, names, materials, sleeve=False):
    """The first wire is a signal. Those named "g" are grounds."""
    text = 'units = "m"\n[materials]\nsleeve = { eps_r = 4 }\n'
    if sleeve:
        text += '[[shapes]]\nname = "sleeve"\nmaterial = "sleeve"\ncircle = { center = [0, 0], radius = 1e-3 }\n'
    for place, name, material in zip(PLACES, names, materials, strict=False):
        text += f'[[shapes]]\nname = "{name}"\nmaterial = "{material}"\n' + 'role = "ground"\n' * (name == "g")
        text += f"circle = {{ center = [{place.real}, {place.imag}], radius = {RADIUS} }}\n"
    (tmp_path / "wires.toml").write_text(text)
    return femtl.load(tmp_path / "wires.toml")


def joined(section, frequency):
    return with_ties(Discretisation(MeshPlan(section, np.array([frequency]), 1e-3)), frequency).plan.joined


def test_wires_of_one_name_conduct_in_parallel(tmp_path):
    section = wires(tmp_path, "sggggs", ["copper"] * 6)
    assert len(set(joined(section, 10.0))) == 2
    line = femtl.solve(section, 10.0, tol=1e-3)
    one = 1 / (section.materials[1].sigma * np.pi * RADIUS**2)
    current = np.array([2, -1, -1, -1, -1, 2]) / 4
    distance = abs(PLACES[:, None] - PLACES) + np.eye(6) * RADIUS * np.exp(-1 / 4)
    assert line.R[0, 0, 0] == pytest.approx(one * (1 / 2 + 1 / 4), rel=1e-3)
    assert line.L[0, 0, 0] == pytest.approx(-2e-7 * current @ np.log(distance) @ current, rel=1e-3)


@pytest.mark.parametrize("materials", [["pec"] * 5, ["copper", "copper", "pec", "copper", "pec"]])
def test_tied_grounds_are_signals_at_no_voltage(tmp_path, materials):
    section = wires(tmp_path, "sgggg", materials, sleeve=True)
    assert len(set(joined(section, 1e5))) == 2
    tied = femtl.solve(section, 1e5, tol=1e-3)
    apart = femtl.solve(wires(tmp_path, "stuvg", materials, sleeve=True), 1e5, tol=1e-3)
    assert tied.Y[0, 0, 0] == pytest.approx(apart.Y[0, 0, 0], rel=1e-3)
    assert tied.Z[0, 0, 0] == pytest.approx(1 / np.linalg.inv(apart.Z[0])[0, 0], rel=1e-3)


def test_grounds_stay_lines_where_retardation_matters(tmp_path):
    assert not joined(wires(tmp_path, "sgggg", ["pec"] * 5, sleeve=True), 5e9)
