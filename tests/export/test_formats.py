import pytest
from closed_form_lines import copper
from saved_results import cutoffs

from femtl.base.atomic import replacing
from femtl.errors import InputError
from femtl.export import check_output, save


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("a.s2p", {"signals": 2, "length": 0.1}, r'4 ports.*"a\.s4p"'),
        ("a.s4p", {"signals": 2}, "--length"),
        ("a.cir", {"signals": 1}, "--length"),
        ("a.sp", {"signals": 1}, "--length"),
        ("a.ts", {"signals": None}, "femtl solve"),
        ("a.csv", {"signals": None, "length": 0.1}, "only a line"),
        ("a.cir", {"signals": 1, "length": 0.1, "frequencies": [0]}, "needs a band"),
        ("a.s2p", {"signals": 1, "length": -1}, "not a positive number"),
        ("a.s2p", {"signals": 1, "length": 1, "z0": [50, 75]}, r"Write a \.ts file"),
        ("a.ts", {"signals": 1, "length": 1, "z0": 50 + 1j}, "only real"),
        ("a.ts", {"signals": 1, "length": 1, "port_order": "random"}, "odd-even"),
        ("a.xlsx", {"signals": 1}, r'unknown extension "\.xlsx".*\.csv.*\.html'),
        ("a", {"signals": 1}, "no extension"),
        ("nowhere/a.png", {"signals": 1}, "does not exist"),
        ("a\0.json", {"signals": 1}, "cannot write"),
    ],
)
def test_what_cannot_be_written_is_refused_before_there_is_a_result(name, arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, **arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("result", "name", "message"),
    [(cutoffs(), "a.png", "not cutoffs"), (cutoffs(), "a.s2p", "holds a line"), ([1], "a.json", "not a result")],
)
def test_a_result_that_does_not_fit_the_format_is_refused(result, name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        save(result, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_folder_is_not_replaced(tmp_path):
    (tmp_path / "a.json").mkdir()
    with pytest.raises(InputError, match="folder"):
        save(copper(1e9), tmp_path / "a.json")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as plan:
        plan.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_link_stays_a_link_and_the_file_keeps_its_permissions(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(mode=0o600)
    link.symlink_to(target)
    save(copper(1e9), link)
    assert link.is_symlink() and target.read_text().startswith("frequency,")
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("name", "mark"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<svg"), ("a.html", b"<html")])
def test_pictures_and_reports_go_by_their_extension(name, mark, tmp_path):
    assert save(copper([1e9, 2e9, 3e9], 1), tmp_path / name, 0.02) is None
    assert mark in (tmp_path / name).read_bytes()[:500]


def test_a_result_without_fields_has_no_vtu_file(tmp_path):
    with pytest.raises(InputError, match="fields"):
        save(copper(1e9), tmp_path / "a.vtu")
