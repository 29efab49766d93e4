import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from parametric_lines import COAX, GUIDE, PAIR, coax_impedance, guide_index, pair_impedances

from femtl.design.study import study
from femtl.errors import AccuracyWarning, InputError, ModelWarning
from femtl.export import save, to_json
from femtl.importers.toml.reader import load, loads


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def solves_of(section, vary, **options):
    with Counting(2) as executor:
        result = study(section, vary, executor=executor, **options)
    return executor.submitted, result


def test_grid_on_local_processes_has_a_row_for_each_combination_and_frequency():
    result = study(loads(COAX), {"a": "0.2:0.6:3", "er": [1, 4]}, "1MHz,1GHz", jobs=2)
    assert result.parameters["a"].tolist() == [0.2] * 4 + [0.4] * 4 + [0.6] * 4
    assert result.parameters["er"].tolist() == [1, 1, 4, 4] * 3
    assert result.frequency.tolist() == [1e6, 1e9] * 6
    assert result.values["z0"] == pytest.approx(coax_impedance(**result.parameters), rel=1e-4)
    assert result.values["eps_eff"] == pytest.approx(result.parameters["er"], rel=1e-4)
    assert result.converged


def test_pair_has_cohns_impedances():
    result = study(loads(PAIR), {"s": [0.2]}, tol=1e-3)
    even, odd = pair_impedances(s=0.2)
    found = [result.values[name][0] for name in ("zeven", "zodd", "zcomm", "zdiff", "z0_2")]
    assert found == pytest.approx([even, odd, even / 2, 2 * odd, (even + odd) / 2], rel=1e-3)


def test_frequency_may_be_the_parameter_of_a_guide():
    guide = loads(GUIDE.replace('"10 GHz"', '"f"').replace("a = 22.86", 'a = 22.86\nf = "10 GHz"'))
    result = study(guide, {"f": "8GHz,12GHz"}, jobs=1)
    assert result.frequency.tolist() == [8e9, 12e9]
    assert result.values["n_eff"] == pytest.approx(guide_index(frequency=result.frequency), rel=1e-4)


def test_spread_and_yield_are_those_of_the_closed_form_at_the_same_draws():
    options = {"scatter": {"a": "5%"}, "samples": 12, "accept": {"z0": (44, None)}, "jobs": 1}
    result = study(loads(COAX), {"er": [2, 2.25]}, "1MHz,1GHz", **options)
    exact = coax_impedance(**result.parameters)[::2].reshape(2, 12)
    assert [(one.nominal["er"], one.frequency) for one in result.spread] == [
        (e, f) for e in (2, 2.25) for f in (1e6, 1e9)
    ]
    assert [one.mean["z0"] for one in result.spread[::2]] == pytest.approx(exact.mean(axis=1), rel=1e-4)
    assert [one.std["z0"] for one in result.spread[::2]] == pytest.approx(exact.std(axis=1, ddof=1), rel=1e-3)
    assert [one.accepted for one in result.yields] == (exact >= 44).sum(axis=1).tolist()
    assert 0 < result.yields[1].share < 1


def test_point_is_accepted_only_if_it_meets_the_limits_at_every_frequency():
    # The dielectric loses 1.37 dB/m at 1 GHz for each 0.01 of tan δ.
    result = study(loads(COAX), {"tan_d": [0.001, 0.01]}, "1MHz,1GHz", accept={"loss_db": ":1"}, jobs=1)
    assert result.accepted.tolist() == [True, True, False, False]


def test_failing_point_loses_no_other():
    with pytest.warns(AccuracyWarning, match="1 of 3 points failed, the first at a = -1: .*radius"):
        result = study(loads(COAX), {"a": [0.3, -1, 0.6]}, jobs=1)
    assert [bool(failure) for failure in result.failure] == [False, True, False]
    assert result.values["z0"] == pytest.approx(coax_impedance(np.array([0.3, np.nan, 0.6])), rel=1e-4, nan_ok=True)
    assert not result.converged
    assert json.loads(json.dumps(to_json(result), allow_nan=False))["rows"][1]["values"]["z0"] is None


def test_doubt_of_a_worker_reaches_the_caller_with_its_point():
    causal = loads(
        COAX.replace('"tan_d" }', '"tan_d", measured_at = "1 MHz", f2 = "top" }').replace(
            "tan_d = 0", "tan_d = 0.01\ntop = 1e12"
        )
    )
    with pytest.warns(ModelWarning, match=r"^at top = 1e\+08: "):
        solves_of(causal, {"top": [1e12, 1e8]})


def test_interrupted_study_resumes_where_it_stopped(tmp_path):
    def interrupt(description, done, total):
        if done == 2:
            raise KeyboardInterrupt

    journal, vary = tmp_path / "journal", {"a": "0.2:0.6:5"}
    with pytest.raises(KeyboardInterrupt):
        study(loads(COAX), vary, jobs=1, journal=journal, progress=interrupt)
    journal.write_bytes(journal.read_bytes() + b'\n{"key": "cut o')
    solves, result = solves_of(loads(COAX), vary, journal=journal)
    assert solves == 3
    assert result.values["z0"] == pytest.approx(coax_impedance(**result.parameters), rel=1e-4)
    assert solves_of(loads(COAX), vary, journal=journal)[0] == 0


@pytest.mark.parametrize(
    ("text", "settings", "options"),
    [
        (COAX.replace("b = 1.5", "b = 2"), {}, {}),
        (COAX, {"b": "3*a"}, {}),
        (COAX, {}, {"frequency": 2e9}),
        (COAX, {}, {"tol": 1e-5}),
        (COAX, {}, {"model": "pi"}),
    ],
    ids=["file", "set", "frequency", "tol", "model"],
)
def test_journal_of_another_study_is_not_believed(tmp_path, text, settings, options):
    study(loads(COAX), {"a": [0.3]}, journal=tmp_path / "journal")
    assert solves_of(loads(text, **settings), {"a": [0.3]}, journal=tmp_path / "journal", **options)[0] == 1


def test_file_that_is_no_journal_is_left_alone(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not the journal"):
        study(loads(COAX), {"a": [0.3]}, journal=notes)
    assert notes.read_text() == "mine"


def test_csv_keeps_names_as_text_and_a_radius_apart_from_the_resistance(tmp_path):
    (path := tmp_path / "=1+1.toml").write_text(COAX.replace('"a"', '"R"').replace("\na = ", "\nR = "))
    with pytest.warns(AccuracyWarning), pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        result = study(load(path.name), {"R": [0.3, -1]}, jobs=1)
    save(result, tmp_path / "table.csv")
    good, bad = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (float(good["parameter:R"]), float(good["R"])) == pytest.approx((0.3, 0))
    assert float(good["z0"]) == pytest.approx(coax_impedance(0.3), rel=1e-4)
    assert bad["z0"] == ""
    assert bad["failure"].startswith("'=1+1.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"a": [-1, -2]}, "jobs": 1}, "no point could be solved. At a = -1: .*radius"),
        ({"vary": {"a": [1]}, "samples": 5}, "--scatter"),
        ({"scatter": {"a": "1%"}, "samples": 1}, "samples"),
        ({"scatter": {"a": "1%"}, "seed": -1}, "seed"),
        ({"vary": {"a": [1]}, "jobs": 0}, "jobs"),
        ({"vary": {"a": [1]}, "model": "xy"}, "model"),
        ({"vary": {"a": [1]}, "accept": {"z0": "55:45"}}, "must rise"),
        ({"vary": {"a": [1]}, "accept": {"z0": 50}}, "two ends"),
        ({"vary": {"a": "0.1:1:1000"}, "frequency": "0:1GHz:5000"}, "limit"),
    ],
)
def test_bad_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        study(loads(COAX), **options)
