"""An importer from outside the package supplies a section's layout."""

import math

import pytest

import femtl
from femtl import Circle, Domain, Physical, Section, Shape
from femtl.constants import C0, MU0
from femtl.geometry import ImportedOutline


def test_an_imported_outline_is_laid_out_once_and_solved_like_a_drawn_one():
    calls = []

    class Coax(ImportedOutline):
        def lay_out(self, section):
            calls.append(section.names)
            return Section(section.units, [Shape(Circle((0, 0), 1), "pec", "core")], Domain(Circle((0, 0), 3))).layout

    line = femtl.solve(Section("mm", [Shape(Physical("core"), "pec", "core")], Domain(Coax())), 1e9, tol=1e-3)
    assert line.Zc.item() == pytest.approx(MU0 * C0 / (2 * math.pi) * math.log(3), rel=1e-3)
    assert calls == [("domain", "core")]
