import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from closed_form_lines import lossless
from pictured_lines import AWKWARD, EPS_R, INNER, OUTER, solved_coax

from femtl.export.report import write_report

QUIET = """--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update
--disable-sync"""
PROBE = """<script>onload = () => document.title =
  `${[...document.images].filter(image => image.naturalWidth).length} shown, ` +
  `${document.documentElement.scrollWidth - document.documentElement.clientWidth} too wide`</script>"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    @property
    def pictures(self):
        return [attributes["alt"] for tag, attributes in self.tags if tag == "img"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "coax.html"
    write_report(solved_coax(tol=1e-8, name=AWKWARD), path, length=0.1)
    return path.read_text(encoding="utf-8")


def test_the_page_has_the_pictures_the_numbers_and_the_input(report):
    page = Page(report)
    titles = {title.split()[0].strip(",:") for title in page.pictures}
    assert titles == {"Materials", "Mesh", "Electric", "Magnetic", "Power", "Current", "Convergence"}
    (inductance,) = (float(text.split()[0]) for text in page.texts if text.endswith(" nH/m"))
    assert inductance == pytest.approx(200 * np.log(OUTER / INNER), rel=1e-7)
    assert f"{np.sqrt(EPS_R):.8f}" in page.texts
    assert solved_coax(tol=1e-8, name=AWKWARD).section.source in page.texts


def test_names_stay_text(report):
    page = Page(report)
    assert AWKWARD in page.texts
    assert not {"b", "script"} & {tag for tag, _ in page.tags}


def test_the_page_refers_to_nothing_outside_itself(report):
    targets = [attributes[key] for _, attributes in Page(report).tags for key in ("src", "href") if key in attributes]
    assert targets
    assert all(target.startswith(("data:", "#")) for target in targets)


def test_a_loaded_sweep_that_missed_its_tolerance_says_so(tmp_path):
    line = lossless([0, 1e9, 2e9], error=np.full(3, 0.1), warnings=(AWKWARD,))
    write_report(line, tmp_path / "pair.html", length=0.1)
    page = Page((tmp_path / "pair.html").read_text(encoding="utf-8"))
    assert ("p", {"class": "missed"}) in page.tags
    assert f"Warning: {AWKWARD}" in page.texts
    assert {"Dispersion", "Inductance", "S-parameters of 100 mm"} <= set(page.pictures)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_shows_every_picture_within_the_windows_width(report, tmp_path):
    """The page allows no script, so this copy allows the one that measures it."""
    copy = tmp_path / "page.html"
    copy.write_text(report.replace("img-src", "script-src 'unsafe-inline'; img-src") + PROBE, encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = ["--headless", *QUIET.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run(["chromium", *options, copy.as_uri()], capture_output=True, encoding="utf-8", timeout=120)
    assert f"<title>{len(Page(report).pictures)} shown, 0 too wide</title>" in shown.stdout
