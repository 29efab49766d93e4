"""The manual's JSON keys are those that are written, and every warning is among them."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from closed_form_lines import lossless

import femtl

PAGE = next((Path(__file__).parents[2] / "docs").rglob("json.md")).read_text(encoding="utf-8")
DOCUMENTED = {
    title.strip("`"): {key for cell in re.findall(r"^\| (.*?) \|", body, re.M) for key in re.findall("`(.*?)`", cell)}
    for title, _, body in (part.partition("\n") for part in PAGE.split("\n## ")[1:])
}
COMMANDS = {
    "solve": ["solve coax.toml"],
    "modes": ["modes guide.toml --count 1"],
    "cutoffs": ["cutoffs guide.toml --count 2"],
    "series": ["series coax.toml --terms 2 --scale 1mm"],
    "tune": ["tune coax.toml --vary a=0.3:0.6 --target z0=50"],
    "study": ["study coax.toml --vary b=1.5 --scatter a=1% --samples 2 --accept z0=40: --jobs 1"],
    "example": ["example", "example coax"],
}


def keys(value, named, path=""):
    """The path to each leaf. `named` are the paths whose keys the user chose."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from keys(item, named, f"{path}.*" if f"{path}.*" in named else f"{path}.{key}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for item in value:
            yield from keys(item, named, f"{path}[]")
    else:
        yield path


def with_optional_keys(command):
    """Results whose sections would be slow to solve."""
    if command == "solve":
        return [femtl.to_json(lossless(1e9), length=0.1)]
    if command == "cutoffs":
        layered = femtl.Cutoffs(frequency=np.ones(1), q=np.ones(1), kind=("TE",), bandwidth=1.0, error=0.0, tol=0.1)
        return [femtl.to_json(replace(layered, onset=("leak",)))]
    return []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_documented_keys_are_those_written(run, command):
    is_result = command != "example"
    documents = [json.loads(run(f"{line} --json" + " --tol 1e-2" * is_result).out) for line in COMMANDS[command]]
    parts = ["Every command", command, *["Every result"] * is_result, *["modes"] * (command == "solve")]
    documented = set().union(*(DOCUMENTED[part] for part in parts))
    written = {key for document in documents + with_optional_keys(command) for key in keys(document, documented)}
    assert written == documented - ({"infinite.*"} if command != "series" else set())  # a TEM mode's radius


def test_warnings_of_the_options_and_of_the_solve_reach_the_json_and_the_files(run, folder):
    done = run("solve coax.toml -f 1GHz -f 100GHz --tol 1e-2 --json -o line.npz")
    said = re.findall("^femtl: warning: (.*)", done.err, re.M)
    assert ["given 2 times" in said[0], "cutoff" in said[1]] == [True, True]
    assert json.loads(done.out)["warnings"] == said
    assert femtl.load_result(folder / "line.npz").warnings == tuple(said)
    assert json.loads(run("solve coax.toml --tol 1e-2 --json").out)["warnings"] == []


def test_a_warning_of_the_section_file_reaches_the_json(run):
    Path("bare.toml").write_text(Path("guide.toml").read_text().replace('"10 GHz"', '"2,4GHz,9GHz"'))
    assert "decimal comma" in json.loads(run("cutoffs bare.toml --count 1 --tol 1e-2 --json").out)["warnings"][0]
