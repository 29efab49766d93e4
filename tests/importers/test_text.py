import codecs

import pytest

from femtl.errors import InputError
from femtl.importers.toml.reader import load, loads

TEXT = """# Câble
units = "µm"
frequency = "1 GHz"
[[shapes]]
name = "âme"
material = "copper"
circle = { center = [0, 0], radius = "2.5 µm" }
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_a_file_reads_the_same_however_it_is_saved(tmp_path, mark, encoding, line_end):
    path = tmp_path / "line.toml"
    path.write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert load(path) == loads(TEXT)
    assert load(path).names == ("domain", "âme")


@pytest.mark.parametrize(
    ("word", "encoding"), [("жила", "cp1251"), ("导体", "gbk"), ("表面", "cp932"), ("도체", "cp949")]
)
def test_another_code_page_passes_in_a_comment_and_is_refused_in_a_name(tmp_path, word, encoding):
    path, plain = tmp_path / "line.toml", TEXT.replace("µ", "u").replace("â", "a")
    path.write_bytes(plain.replace("Cable", word).encode(encoding))
    assert load(path) == loads(plain)
    path.write_bytes(plain.replace('"ame"', f'"{word}"').encode(encoding))
    with pytest.raises(InputError, match=r"line 5 .*UTF-8"):
        load(path)


def test_one_stray_byte_does_not_garble_the_rest_of_a_utf8_file(tmp_path):
    (tmp_path / "line.toml").write_bytes(b"# 20 \xb0C\n" + TEXT.encode())
    assert load(tmp_path / "line.toml") == loads(TEXT)


def test_text_pasted_from_a_web_page_reads_the_same():
    assert loads("\u200b" + TEXT.replace(" ", "\xa0")) == loads(TEXT)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("w = 0,5", "decimal comma"),
        ("w = “1 mm”", "straight quotes"),
        ("w = −1", "hyphen"),
        ("w = .5", "digit on each side"),
        ("w = 35 um", "go in quotes"),
        ("w = h/2", "go in quotes"),
        ("w = { a = 1,", "must close"),
        ('units = "m"', "once"),
    ],
)
def test_a_syntax_error_names_its_line_and_likely_cause(line, words):
    with pytest.raises(InputError, match=f"line 2 .*{words}"):
        loads(f'units = "mm"\n{line}\n')


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n\0\0\0\r", b"\xff\xfe\x00\xd8x"])
def test_a_binary_file_is_refused(tmp_path, data):
    (tmp_path / "line.toml").write_bytes(data)
    with pytest.raises(InputError, match="not a text file"):
        load(tmp_path / "line.toml")


def test_a_missing_file_and_a_folder_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: there is no such file"):
        load(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="cannot read"):
        load(tmp_path)


def test_a_message_holds_no_control_character_of_the_users():
    with pytest.raises(InputError) as refusal:
        loads('units = "mm\\u001b[2J\\n"')
    assert str(refusal.value).isprintable()
