"""What the validation page and the speed page share."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from femtl.base.atomic import replacing
from femtl.base.units import format_frequency

DOCS = Path(__file__).resolve().parents[1] / "docs"


def write(name: str, parts: Iterable[str]) -> None:
    with replacing(DOCS / name) as path:
        path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def error_cells(true: float | None, reported: float | None) -> list[str]:
    return ["–" if error is None else f"{error:.1e}" for error in (true, reported)]


def hertz(frequency: float) -> str:
    return format_frequency(frequency, 3)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-fem", "gmsh"))
    return f"{processor} ({os.cpu_count()} cores), {platform.system()}, Python {platform.python_version()}, {libraries}"
