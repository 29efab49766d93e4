import json
from importlib.metadata import version
from pathlib import Path

import pytest

from femtl.importers.examples import example, examples

GEOMETRIES = Path(__file__).parents[2] / "geometries"


def test_every_bundled_section_is_listed_with_its_first_line(run):
    rows = dict(line.split(maxsplit=1) for line in run("example").out.splitlines() if line)
    for path in GEOMETRIES.glob("*.toml"):
        assert path.read_text(encoding="utf-8").startswith(f"# {rows[path.stem]}\n")
    assert json.loads(run("example --json").out)["examples"] == examples()


def test_example_is_printed_as_it_is_and_loads_with_other_parameters(run):
    assert run("example Microstrip").out == (GEOMETRIES / "microstrip.toml").read_text(encoding="utf-8")
    assert example("microstrip", w="300 um").parameters["w"] == 0.3


def test_version_is_the_packages(run):
    assert run("--version").out == f"femtl {version('femtl')}\n"


def test_show_writes_a_picture_named_after_the_file_and_says_so(run, folder):
    assert run("show coax.toml").err == "femtl: wrote coax.png\n"
    assert (folder / "coax.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["coax.toml", "guide.toml --count 1"])
def test_show_with_a_frequency_draws_fields(run, folder, name):
    assert run(f"show {name} -f 10GHz --tol 1e-2 -o fields.svg").status == 0
    assert "10 GHz" in (folder / "fields.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("example microstirp", 'Did you mean "microstrip"'),
        ("example ../pyproject", "unknown example"),
        ("show coax.toml -o a.csv", ".png or .svg"),
        ("show coax.toml -f 1GHz,2GHz", "one frequency"),
        ("show coax.toml --count 2", "needs a frequency"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, message):
    done = run(arguments)
    assert done.status == 2
    assert message in done.err
