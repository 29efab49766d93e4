"""The manual is true: its code runs, its sections load, its commands print what it shows, and its links lead somewhere.

A page's blocks run in order, in one folder. A TOML block that starts with `# name.toml` is saved there under that name.
In a console block `…` stands for lines left out, but never for a warning or an error. A decimal number in a comment
after `print(…)` must be among those printed.
"""

import dataclasses
import functools
import inspect
import io
import linecache
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import femtl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[-+]?\d+(?:\.(\d+))?(e[-+]?\d+)?")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", read(page))


def agrees(shown, printed):
    """The same words, and the same numbers but for their last digits. Error estimates and sizes may drift freely."""
    printed = re.sub(r" \([\d,]+ unknowns\)", "", printed)
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    return all(
        a[2] or float(b[0]) == pytest.approx(float(a[0]), rel=5e-3, abs=3 * 10.0 ** -len(a[1]) if a[1] else 0)
        for a, b in zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True)
    )


def missing(shown, printed):
    """The shown lines that are not among the printed ones, in their order."""
    rest = iter(printed.splitlines())
    return [line for line in shown.splitlines() if line.strip("…─ ") and not any(agrees(line, own) for own in rest)]


def run_console(block):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        command, _, target = command.partition(" > ")
        arguments = [sys.executable, "-X", "utf8", "-m", *shlex.split(command)]
        done = subprocess.run(arguments, capture_output=True, encoding="utf-8", timeout=600)
        assert done.returncode == ("femtl: error" in shown), done.stderr
        assert done.stderr.count("warning") == shown.count("femtl: warning"), done.stderr
        assert missing(shown, done.stderr + done.stdout) == [], f"{command}\n{done.stderr}{done.stdout}"
        if target:
            Path(target).write_text(done.stdout, encoding="utf-8")


def unprinted(comment, printed):
    """The decimal numbers in a comment that were not printed, but for their last digit."""
    numbers = [float(number[0]) for number in NUMBER.finditer(printed)]
    claims = [(float(a[0]), 10.0 ** -len(a[1]) * float(f"1{a[2] or ''}")) for a in NUMBER.finditer(comment) if a[1]]
    return [claim for claim, digit in claims if claim not in [pytest.approx(n, 1e-4, digit) for n in numbers]]


def run_python(code, name, namespace):
    def checked_print(*values, **options):
        print(*values, **options, file=(printed := io.StringIO()))
        caller = inspect.currentframe().f_back
        comment = linecache.getline(caller.f_code.co_filename, caller.f_lineno).partition("  # ")[2]
        assert unprinted(comment, printed.getvalue()) == [], printed.getvalue()

    namespace["print"] = checked_print
    exec(compile(code, name, "exec"), namespace)


def load_section(block):
    femtl.loads(block)
    if name := re.match(r"# (\w+\.toml)\n", block):
        Path(name[1]).write_text(block, encoding="utf-8")


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def links(page):
    """(file, anchor) of each relative link."""
    targets = (target.partition("#") for target in re.findall(r"\]\(([^)\s:]+)\)", prose(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in targets]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(python|toml|console)", read(page))], ids=lambda page: page.stem
)
def test_a_page_runs_as_it_stands(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "geometries", tmp_path / "geometries")
    monkeypatch.chdir(tmp_path)
    text, namespace = read(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        if language == "python":
            above = "\n" * text.count("\n", 0, block.start(2))  # so that a traceback gives the page's line
            run_python(above + body, str(page), namespace)
        elif language == "toml":
            load_section(body)
        elif language == "console":
            run_console(body)


def test_output_may_drift_in_its_last_digits_only():
    printed = "Z0  49.534 Ω\nL  280.14 nH/m\nerror 2.1e-05 (33,786 unknowns)"
    assert missing("Z0 49.53 Ω\n…\nerror 9.7e-06", printed) == []
    for wrong in ("Z0 50.534 Ω", "L 280.14 pH/m", "L 280.14 nH/m\nZ0 49.534 Ω"):
        assert missing(wrong, printed)


def test_a_comment_after_print_is_held_to_what_is_printed(tmp_path):
    (page := tmp_path / "page.py").write_text("print([74.6071])  # TM01 at 74.607 GHz\nprint(1.2847)  # Q = 1.31\n")
    with pytest.raises(AssertionError, match=r"1\.2847"):
        run_python(read(page), str(page), {})


def test_the_table_of_the_four_models_is_what_they_give():
    rows = re.findall(
        r"^\| `(\w+)`: (?:Re )?(Z0|R|G) in \S+ \| (.*) \|$", read(ROOT / "docs" / "theory.md"), re.MULTILINE
    )
    assert len(rows) == 4
    solve = functools.cache(lambda name, model: femtl.solve(femtl.example(name), 10e9, tol=1e-3, model=model))
    for name, quantity, cells in rows:
        for model, cell in zip(("ri", "pi", "rv", "pv"), cells.replace("−", "-").split(" | "), strict=True):
            if cell != "–":
                line = solve(name, model)
                value = {"Z0": line.Zc.real, "R": line.R, "G": line.G * 1e6}[quantity].item()
                assert value == pytest.approx(float(cell), abs=0.1 if "." in cell else 1), (name, quantity, model)


@each_page
def test_a_source_file_that_a_page_names_exists(page):
    named = re.findall(r"`(\w+/[\w/]*(?:\.py|/)|\w+/)`", prose(page))
    assert [path for path in named if not any((top / path).exists() for top in (ROOT, ROOT / "femtl"))] == []


@each_page
def test_links_lead_to_files_and_headings(page):
    assert [(path, at) for path, at in links(page) if not path.exists() or (at and at not in anchors(path))] == []


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


def test_the_reference_names_everything_public():
    members = {field.name for field in dataclasses.fields(femtl.Line)} | {*dir(femtl.Line)}
    named = set(re.findall(r"`(\w+)", prose(ROOT / "docs" / "python.md")))
    assert {name for name in (*femtl.__all__, *members) if not name.startswith("_")} - named == set()
