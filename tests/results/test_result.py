"""Results are plain data, and keep their warnings."""

import copy
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from parametric_lines import COAX, GUIDE

import femtl
from femtl.errors import collect_warnings, warn
from femtl.results import result as result_module

OVERMODED = 100e9  # the coax's TE11 sets in near 32 GHz
POINT = 1e-3, 0.2e-3


@cache
def solved(kind):
    coax, guide = femtl.loads(COAX), femtl.loads(GUIDE)
    return {
        "line": lambda: femtl.solve(coax, 1e9, tol=1e-2),
        "sweep": lambda: femtl.solve(coax, "0:10GHz:41", tol=1e-2),
        "modes": lambda: femtl.modes(guide, 10e9, count=2, tol=1e-2),
        "series": lambda: femtl.series(coax, 2, "1 mm", tol=1e-2),
        "cutoffs": lambda: femtl.cutoffs(guide, 2, tol=1e-2),
        "tuned": lambda: femtl.tune(coax, {"a": (0.3, 0.6)}, {"z0": 50}, tol=1e-2),
        "study": lambda: femtl.study(coax, {"a": [0.3, 0.6]}, tol=1e-2, jobs=1),
    }[kind]()


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("copied", [pickled, copy.deepcopy])
@pytest.mark.parametrize("kind", ["line", "sweep", "modes", "series", "cutoffs", "tuned", "study"])
def test_a_copy_has_the_numbers_the_warnings_the_section_and_the_fields(kind, copied):
    result = replace(solved(kind), warnings=("mind <this>",))
    twin = copied(result)
    assert femtl.to_json(twin) == femtl.to_json(result)
    assert "mind <this>" in repr(twin)
    assert "mind &lt;this&gt;" in twin._repr_html_()
    assert twin.section == result.section
    assert twin.section.with_parameters().source == result.section.source
    if hasattr(result, "field"):
        assert np.abs(result.field().E(*POINT)).max() > 0
        np.testing.assert_allclose(twin.field().E(*POINT), result.field().E(*POINT))


def test_a_progress_that_cannot_be_pickled_costs_at_most_the_fields():
    lock = threading.Lock()
    line = femtl.solve(femtl.loads(COAX), 1e9, tol=1e-2, progress=lambda *_: lock.locked())
    assert pickled(line).Zc == line.Zc
    assert copy.deepcopy(line).has_fields


def test_another_release_gets_the_numbers_without_the_fields(monkeypatch):
    data = pickle.dumps(solved("line"))
    monkeypatch.setattr(result_module, "_release", lambda: ("another",))
    line = pickle.loads(data)
    assert line.Zc == solved("line").Zc
    with pytest.raises(femtl.InputError, match="holds no fields"):
        line.field()


@pytest.mark.parametrize(
    "run",
    [
        lambda coax: femtl.solve(coax, OVERMODED, tol=1e-2),
        lambda coax: femtl.tune(coax, {"a": (0.3, 0.6)}, {"z0": 50}, OVERMODED, tol=1e-2),
        lambda coax: femtl.study(coax, {"a": [0.3, 0.6]}, OVERMODED, tol=1e-2, jobs=1),
    ],
)
def test_a_warning_points_at_the_caller_and_stays_with_the_result(run):
    with pytest.warns(femtl.ModelWarning, match="cutoff") as given:
        result = run(femtl.loads(COAX))
    assert [(str(one.message), one.filename) for one in given] == [(text, __file__) for text in result.warnings]
    assert len(result.warnings) == 1


def test_a_warning_that_is_filtered_out_is_still_saved(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        line = femtl.solve(femtl.loads(COAX), OVERMODED, tol=1e-2)
        for name in ("line.json", "line.npz"):
            femtl.save(line, tmp_path / name)
            assert femtl.load_result(tmp_path / name).warnings == line.warnings != ()


def test_threads_keep_their_warnings_apart():
    both = threading.Barrier(2, timeout=60)

    def give(text):
        with collect_warnings(quiet=True) as collected:
            both.wait()
            warn(text)
            both.wait()
        return list(collected)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(give, "ab")) == [["a"], ["b"]]


@pytest.mark.parametrize(
    ("module", "run"),
    [
        ("femtl.drivers.series", lambda coax: femtl.series(coax, 2, 1e-3)),
        ("femtl.drivers.cutoffs.listing", lambda coax: femtl.cutoffs(coax)),
    ],
)
def test_a_breakdown_of_linear_algebra_is_a_solve_error(module, run, monkeypatch):
    monkeypatch.setattr(f"{module}.checked_tol", lambda _: np.linalg.inv(np.zeros((2, 2))))
    with pytest.raises(femtl.SolveError, match="broke down"):
        run(femtl.loads(COAX))


def test_no_warning_bypasses_the_results():
    files = Path(femtl.__file__).parent.rglob("*.py")
    assert [file.name for file in files if "warnings.warn(" in file.read_text(encoding="utf-8")] == ["errors.py"]
