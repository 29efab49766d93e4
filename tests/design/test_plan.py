import numpy as np
import pytest
from parametric_lines import COAX
from scipy import stats

from femtl.design.plan import plan
from femtl.errors import InputError
from femtl.importers.toml.reader import loads
from femtl.results.design import Yield


def column(name, vary=None, scatter=None, samples=1, seed=0, text=COAX):
    return np.array([point.parameters[name] for point in plan(loads(text), vary or {}, scatter or {}, samples, seed)])


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("10um:1mm:3:log", [0.01, 0.1, 1]),
        ("0.1 mm, 10 mil, 1mm:0.5mm:2", [0.1, 0.254, 1, 0.5]),
        (np.array([1, 2]), [1, 2]),
        (0.3, [0.3]),
    ],
)
def test_values_are_in_the_files_units(written, values):
    assert column("a", {"a": written}).tolist() == values


@pytest.mark.parametrize(
    ("written", "law"),
    [("2%", stats.norm(0.5, 0.01)), ("30 um", stats.norm(0.5, 0.03)), ("10%:uniform", stats.uniform(0.45, 0.1))],
)
def test_draws_follow_their_distribution(written, law):
    assert stats.kstest(column("a", scatter={"a": written}, samples=4000), law.cdf).pvalue > 0.01


def test_draws_depend_on_the_seed_and_the_name_alone():
    few = column("a", scatter={"a": 0.01}, samples=5, seed=7)
    both = {"scatter": {"b": 0.01, "a": 0.01}, "samples": 2000, "seed": 7}
    assert few.tolist() == column("a", **both)[:5].tolist()
    assert not np.isin(few, column("a", scatter={"a": 0.01}, samples=5, seed=8)).any()
    assert abs(np.corrcoef(column("a", **both), column("b", **both))[0, 1]) < 0.1


def test_scattered_parameter_follows_the_grid_that_it_depends_on():
    drawn = column("b", {"a": [1, 2]}, {"b": "1%:uniform"}, 3, text=COAX.replace("b = 1.5", 'b = "3*a"'))
    assert drawn == pytest.approx([3, 3, 3, 6, 6, 6], rel=0.01)
    assert drawn[3:] == pytest.approx(2 * drawn[:3])


@pytest.mark.parametrize("accepted", [0, 81, 100])
def test_interval_of_the_yield_is_wilsons(accepted):
    wilson = stats.binomtest(accepted, 100).proportion_ci(method="wilson")
    assert Yield(nominal={}, accepted=accepted, samples=100).interval == pytest.approx(tuple(wilson), abs=1e-7)


@pytest.mark.parametrize(
    ("vary", "scatter", "message"),
    [
        ({}, {}, "nothing varies"),
        ({"err": [1]}, {}, 'Did you mean "er"'),
        ({"a": []}, {}, "no values"),
        ({"a": "0.1:1"}, {}, "START:STOP:COUNT"),
        ({"a": "0.1:1:2.5"}, {}, "whole number"),
        ({"a": "0,2:1:9"}, {}, "decimal comma"),
        ({"a": "0,1,0,2"}, {}, "decimal comma"),
        ({"a": "0:1:3:log"}, {}, "positive ends"),
        ({"a": [np.nan]}, {}, "nan"),
        ({"a": "0.1:1:1e12"}, {}, "limit"),
        ({"a": "0.1:1:1000", "b": "2:3:1000"}, {}, "limit"),
        ({}, {"a": "-1%"}, "positive"),
        ({}, {"a": "1%:unifrom"}, 'Did you mean "uniform"'),
        ({}, {"tan_d": "10%"}, "percentage of 0"),
    ],
)
def test_bad_plan_is_refused(vary, scatter, message):
    with pytest.raises(InputError, match=message):
        plan(loads(COAX), vary, scatter, 2, 0)
