"""The sections that come with femtl."""

from __future__ import annotations

from pathlib import Path

from femtl.base.messages import choose
from femtl.importers.toml.reader import load
from femtl.section import Section

_PACKAGE = Path(__file__).resolve().parents[1]


def examples() -> dict[str, str]:
    """The name of each bundled section, with one line about it."""
    return {name: example_text(name).partition("\n")[0].lstrip("# ") for name in _files()}


def example(name: str, /, **parameters: float | str) -> Section:
    """A bundled section. Keywords replace its parameters, as in `load`; its `source` is the file's text."""
    return load(_file(name), **parameters)


def example_text(name: str) -> str:
    return _file(name).read_text(encoding="utf-8")


def _file(name: str) -> Path:
    files = _files()
    return files[choose("example", str(name).removesuffix(".toml").replace("-", "_"), files)]


def _files() -> dict[str, Path]:
    """A wheel holds them inside the package, and a checkout beside it."""
    folder = _PACKAGE / "geometries" if (_PACKAGE / "geometries").is_dir() else _PACKAGE.parent / "geometries"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}
