"""What the worker answers, and that the code which the page shows does the same."""

import json
import shlex

import numpy as np
import pytest
from scipy.constants import c

from femtl.app import jobs
from femtl.cli import main

GUIDE = 'units = "mm"\nfrequency = "10 GHz"\n[domain]\nrectangle = { x = [0, 20], y = [0, 9] }\n'
COAX = """\
units = "mm"
parameters = { a = 1 }
domain = { circle = { center = [0, 0], radius = 2 } }
shapes = [{ material = "pec", circle = { center = [0, 0], radius = "a" } }]
"""


def answer(job, text, **more):
    messages = []
    jobs.run({"job": job, "text": text, "path": None, "tol": 1e-3, "per": "m"} | more, messages.append)
    return json.loads(json.dumps(messages[-1], allow_nan=False))


def test_a_guide_leads_with_its_first_mode_per_the_length_asked():
    n = np.sqrt(1 - (c / 10e9 / 0.04) ** 2)
    index, delay, _ = answer("solve", GUIDE, per="in")["figures"]
    assert float(index["value"]) == pytest.approx(n, rel=1e-3)
    assert (float(delay["value"]), delay["unit"]) == (pytest.approx(0.0254e12 / (c * n), rel=1e-3), "ps/in")


@pytest.mark.parametrize(
    ("job", "text", "more"),
    [
        ("solve", GUIDE, {"per": "in"}),
        ("sensitivity", COAX, {}),
        ("sensitivity", 'frequency = "f"\n' + COAX.replace("a = 1", 'a = 1, f = "1 GHz"').replace("pec", "copper"), {}),
        ("tune", COAX, {"vary": "a", "quantity": "z0", "goal": "75"}),
    ],
    ids=["modes", "sensitivity", "by frequency", "tune"],
)
def test_the_command_and_the_python_give_what_the_page_shows(job, text, more, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.toml").write_text(text)
    shown = answer(job, text, **more)
    exec(shown["python"], names := {})
    capsys.readouterr()
    assert main(shlex.split(shown["command"])[1:]) == 0
    printed = capsys.readouterr().out
    if job == "tune":
        assert f"a = {names['result'].parameters['a']:.5g}" in shown["text"]
        assert names["result"].parameters["a"] == pytest.approx(2 * np.exp(-75 / 59.9585), rel=2e-3)
    else:
        assert all(cell in printed for table in shown["tables"] for row in table.get("rows", ()) for cell in row)


@pytest.mark.parametrize(("length", "band"), [("90deg", None), ("90deg", "1GHz:3GHz:3"), ("180° @ 4 GHz", None)])
def test_a_download_takes_its_length_as_an_angle(length, band):
    text = f'frequency = "2 GHz"\n{COAX}'
    found = answer("download", text, kind="touchstone", length=length, band=band, z0="50")
    saved = found["python"].splitlines()[-1].split(", ")
    assert float(saved[2]) == pytest.approx(c / 2e9 / 4)
