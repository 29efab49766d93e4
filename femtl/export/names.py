"""Users' names, made harmless for the files that they go into."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from pathlib import Path

from femtl.errors import warn
from femtl.results.modes import Line

FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")


def quoted(name: str) -> str:
    """One line of printable ASCII in quotes, for a comment."""
    return json.dumps(name).replace("\x7f", r"\u007f")


def cell(text: str) -> str:
    """Text that a spreadsheet shows and does not evaluate, even one that splits rows at semicolons or tabs."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return ";".join(f"'{part}" if FORMULA.match(part.lstrip('" ')) else part for part in text.split(";"))


def circuit_name(path: Path) -> str:
    """The subcircuit's name. Warns if it is not the one to expect, or is also that of a file beside this one."""
    name = _usable(path.stem)
    reasons = [] if name == _underscored(path.stem) else ["the file's own name is of no use in a netlist"]
    with suppress(OSError):  # a folder may take files and yet not list them
        reasons += [
            f"so is that of {other.name}, and a netlist that includes both will use one for both. Rename a file"
            for other in sorted(path.parent.iterdir())
            if other.suffix.lower() == path.suffix.lower()
            and _usable(other.stem).lower() == name.lower()
            and not (path.exists() and path.samefile(other))
        ]
    if reasons:
        warn(f"{path}: the subcircuit is named {name}; {reasons[-1]}")
    return name


def inner_name(name: str, part: str) -> str:
    """Of a subcircuit or model inside `name`. Names in a netlist are global, so no user would give this."""
    return f"femtl__{name}__{part}"


def _underscored(stem: str) -> str:
    """With an underscore for each character that a netlist may read as something else."""
    return re.sub(r"[^A-Za-z0-9_]", "_", stem)


def _usable(stem: str) -> str:
    if stem.lower() == "gnd":  # simulators replace this word by node 0
        return f"{stem}_line"
    if not re.search("[A-Za-z0-9]" if stem.isascii() else "[A-Za-z]", stem):  # underscores would tell no two apart
        return re.sub(r"[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):04x}", stem)
    return _underscored(stem)


def row_names(line: Line) -> list[str]:
    """What each row of the matrices stands for, quoted."""
    names = [quoted(name) for name in line.conductors]
    size = line.R.shape[1]
    return names if len(names) == size else [f"mode {k + 1} of {', '.join(names)}" for k in range(size)]


def pins(size: int) -> tuple[list[str], list[str]]:
    """A subcircuit's near and far pins."""
    return [f"near{k + 1}" for k in range(size)], [f"far{k + 1}" for k in range(size)]
