import tracemalloc

import pytest

from femtl.base import limits
from femtl.errors import InputError
from femtl.importers.toml.reader import load, loads

WIRE = '[[shapes]]\nmaterial = "pec"\ncircle = { center = [0, 0], radius = 1 }\n'
OVAL = '[[shapes]]\nmaterial = "pec"\nellipse = {{ center = [0, 0], radii = [1, {}] }}\n'
ZIGZAG = '[[shapes]]\nmaterial = "pec"\nstrip = [{}]\n'


def zigzag(count):
    return ZIGZAG.format(",".join(f"[{k},{k % 2}]" for k in range(count)))


EXCESSES = {
    "expression length": lambda: f'parameters.w = "{"1+" * 100_000}1"',
    "expression depth": lambda: f'parameters.w = "{"(" * 900}1{")" * 900}"',
    "chain of signs": lambda: f'parameters.w = "{"-" * 1900}1"',
    "bracket depth": lambda: f"parameters.w = {'[' * 100_000}",
    "key depth": lambda: "a." * 100_000 + "a = 1",
    "parameters": lambda: "".join(f"parameters.p{k} = 1\n" for k in range(limits.MAX_PARAMETERS + 1)),
    "materials": lambda: "".join(f"materials.m{k} = {{}}\n" for k in range(limits.MAX_MATERIALS + 1)),
    "frequencies": lambda: 'frequency = "1:2:1e12"',
    "frequencies in many ranges": lambda: f'frequency = "{"1:2:90000," * 1000}1"',
    "copies": lambda: WIRE + "repeat = { count = 1e9, pitch = [3, 0] }",
    "copies of many shapes": lambda: (WIRE + "repeat = { count = 1500, pitch = [3, 0] }\n") * 100,
    "vertices": lambda: zigzag(limits.MAX_VERTICES + 1),
    "copied vertices": lambda: zigzag(100) + "repeat = { count = 1000, pitch = [0, 3] }",
    "overlapping copies": lambda: WIRE + "repeat = { count = 2000, pitch = [0.001, 0] }",
    "overlapping ellipses": lambda: OVAL.format(0.5) + "repeat = { count = 100, pitch = [0.001, 0] }",
    "name": lambda: WIRE + f'name = "{"x" * 100_000}"',
}


def peak_bytes_of_refusal(read, source):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit") as refusal:
            read(source)
        assert len(str(refusal.value)) < 500
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("excess", EXCESSES)
def test_past_a_limit_the_refusal_is_short_and_takes_little_memory(excess):
    assert peak_bytes_of_refusal(loads, 'units = "mm"\n' + EXCESSES[excess]()) < 30e6


def test_a_huge_file_is_refused_without_being_read(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(50 * limits.MAX_FILE_BYTES)
    assert peak_bytes_of_refusal(load, tmp_path / "huge.toml") < 2 * limits.MAX_FILE_BYTES


def test_the_longest_allowed_chain_of_parameters_resolves():
    last = limits.MAX_PARAMETERS - 1
    chain = "".join(f'p{k} = "p{k + 1} + 1"\n' for k in range(last))
    assert loads(f'units = "mm"\n[parameters]\n{chain}p{last} = 0').parameters["p0"] == last


def test_outlines_may_cross_as_often_as_the_limit_and_no_more(monkeypatch):
    """Any two of n circles cross twice."""
    monkeypatch.setattr("femtl.geometry.arrangement.MAX_CROSSINGS", 10 * 9)
    chain = 'units = "mm"\n' + WIRE.replace("pec", "ptfe") + "repeat = { count = %d, pitch = [0.1, 0] }"
    assert len(loads(chain % 10).shapes) == 10
    with pytest.raises(InputError, match="cross more often than the limit"):
        loads(chain % 11)


@pytest.mark.parametrize("radius", [1e-320, 1e-200, 1e-12, 1e-5])
def test_an_ellipse_too_flat_to_resolve_is_refused_even_where_its_curvature_overflows(radius):
    with pytest.raises(InputError, match="too small to resolve"):
        loads('units = "mm"\n' + OVAL.format(radius))
