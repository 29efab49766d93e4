"""The speed benchmark's own rules: a fast wrong answer must not count. No test here judges a time."""

from functools import partial
from math import nan
from types import SimpleNamespace

import numpy as np
import pytest

import femtl
from benchmarks.speed import page, peers, real_sections, side_by_side
from benchmarks.speed.growth import exponent
from benchmarks.speed.references import COUPLED, listed_error
from benchmarks.speed.report import Figure, Report, exit_status
from benchmarks.validation.errors import circuit_errors


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr("benchmarks.speed.report.isolated", lambda function, *arguments: function(*arguments))


@pytest.mark.parametrize(("true", "status"), [(2e-5, 0), (2e-4, 1), (nan, 1)])
def test_wrong_answer_fails_the_run_and_has_no_speed(true, status):
    report = Report("family")
    row = report.time("case", partial(SimpleNamespace, error=1e-5), lambda answer: true, warm_up=list)
    assert (exit_status([report]), np.isnan(row.cost.seconds)) == (status, bool(status))


def test_failed_job_fails_the_run():
    report = Report("family")
    report.time("case", lambda: 1 / 0, None, warm_up=list)
    assert exit_status([report]) == 1


@pytest.fixture
def written(monkeypatch, tmp_path):
    monkeypatch.setattr(page, "DOCS", tmp_path)
    monkeypatch.setattr("benchmarks.pages.DOCS", tmp_path)

    def write(**values):
        reports = [
            Report(name, "Title", f"{value} it is", [], [Figure("x", value, "s")]) for name, value in values.items()
        ]
        page.write_page(reports, ["a", "a-b", "c"])
        return (tmp_path / "speed.md").read_text(encoding="utf-8")

    return write


def test_the_page_gives_each_figure_as_measured_and_a_dash_for_one_that_was_not(written):
    assert "| `a` | x | 3.14 s |\n| `c` | x | – |\n" in written(a=3.14159, c=nan)


@pytest.mark.parametrize("name", ["a", "a-b", "c"])
def test_rewriting_one_family_keeps_the_others(written, name):
    before = {"a": 1, "a-b": 2, "c": 3}
    whole = written(**before | {name: 4})
    written(**before)
    assert written(**{name: 4}) == whole


def test_figures_of_another_machine_are_not_kept(written, monkeypatch):
    written(a=1)
    monkeypatch.setattr(page, "machine", lambda: "another")
    assert "`a`" not in written(c=2)


def test_quasi_static_script_agrees_with_femtl_at_low_frequency():
    pytest.importorskip("ngsolve")
    line = femtl.solve(real_sections.etched_pair(), 1e8, tol=1e-3)
    script = peers.pair(1e8, "point")
    assert max(circuit_errors(line, 0, *(getattr(script, name)[0] for name in "RLGCZY")).values()) < 1e-3


def test_absent_peer_is_skipped_with_the_reason(monkeypatch):
    monkeypatch.setattr(peers, "installed", lambda peer: False)
    monkeypatch.setattr(side_by_side, "DECADES", [1.0])
    report = Report("dc")
    side_by_side.run_descent(report)
    assert "femwell is skipped, as it is not installed" in report.blocks[0]
    assert exit_status([report]) == 0


def test_exponent_of_a_power_law_is_its_power():
    assert exponent([2, 4, 8], [3 * n**1.5 for n in (2, 4, 8)]) == pytest.approx(1.5)


@pytest.mark.parametrize("name", ["gamma", "L", "C"])
def test_error_in_any_listed_quantity_is_seen(name):
    line = {"gamma": 1j * np.array([COUPLED["beta"]]), "R": np.zeros((1, 2, 2))}
    line |= {each: np.array([COUPLED[each]]) for each in "LC"}
    line[name] = line[name] * 1.001
    assert listed_error(SimpleNamespace(**line), COUPLED) == pytest.approx(1e-3)
