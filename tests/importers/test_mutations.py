"""Damaged example files give a clean refusal or a sound section, and nothing else."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

from femtl.errors import InputError
from femtl.importers.toml.reader import loads

EXAMPLES = sorted((Path(__file__).parents[2] / "geometries").glob("*.toml"))
NUMBER = r"(?<![\w.])(?:[0-9][0-9.e]*|inf)"
VALUE = rf'"[^"\n]*"|{NUMBER}|\[[^][\n]*,[^][\n]*\]|\{{[^{{}}\n]*\}}'
NUMBERS = ["0", "-1", "1", "2", "0.5", "1e-3", "1e-9", "1e-320", "1e9", "1e308", "inf", "-inf", "nan", "1,5", "9" * 400]
VALUES = [
    *NUMBERS,
    *("true", "[]", "{}", "[[]]", "[1, 2]", "[1, 2, 3]", "[inf, inf]", "{ a = 1 }", "1979-05-27", '["a", 1]'),
    *('""', '"w"', '"1j"', '"1 GHz"', '"pec"', '"pmc"', '"air"', '"copper"', '"ground"', '"domain"', '"\\u0000"'),
]
KEYS = [
    *("name", "role", "material", "boundary", "roughness", "repeat", "thickness", "corner_radius", "base", "table"),
    *("circle", "polygon", "strip", "coating", "physical", "sigma", "mu_r", "f1", "temperature", "shapes", "domain"),
]


def mutated(text, rng):
    lines = text.splitlines(keepends=True)
    pattern, choices = rng.choice(
        [
            (NUMBER, NUMBERS),
            (NUMBER, NUMBERS),
            (VALUE, VALUES),
            (r"\w+(?= =)", KEYS),
            (r"(?m)^.*\n", ["", rng.choice(lines), f"{rng.choice(KEYS)} = {rng.choice(VALUES)}\n"]),
            (r"(?s).", ["", *"[]{}\"',.=-*/(e\n"]),
        ]
    )
    start, end = rng.choice([match.span() for match in re.finditer(pattern, text)])
    return text[:start] + rng.choice(choices) + text[end:]


def is_accepted(text):
    try:
        section = loads(text)
    except InputError as error:
        assert str(error).isprintable()
        assert len(str(error)) < 600
        return False
    assert np.isfinite(section.layout.vertices).all()
    for material in section.materials:
        eps = material.permittivity(1e9)
        assert np.isfinite(eps).all()
        assert (eps.imag <= 0).all()
    return True


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_a_mutated_example_is_refused_cleanly_or_lays_out(path):
    rng = random.Random(path.stem)
    original = re.sub(r" *#.*", "", path.read_text())
    outcomes = set()
    for _ in range(100):
        text = mutated(original, rng)
        text = mutated(text, rng) if rng.random() < 0.3 else text
        try:
            outcomes.add(is_accepted(text))
        except Exception as error:
            error.add_note(text)
            raise
    assert outcomes == {True, False}
