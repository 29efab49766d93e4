"""Text and tables on stdout. Everything is plain text: nothing is read as markup, wrapped or cut short."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from femtl.cli.terminal import as_shown

Block = str | Table
MOST_ROWS = 25
_WIDTH = 10_000  # a number cut to fit the terminal would be a wrong number
_RULE_UNDER_HEADINGS = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_ASCII_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def print_blocks(blocks: Iterable[Block]) -> None:
    console = Console(width=_WIDTH, highlight=False)
    with console.capture() as capture:
        for block in blocks:
            console.print(_text(block) if isinstance(block, str) else block)
            console.print()
    print("\n".join(line.rstrip() for line in capture.get().rstrip().split("\n")), flush=True)


def table(columns: Mapping[str, Sequence[str]] | Sequence[tuple[str, Sequence[str]]], names: int = 0) -> Table:
    """Cells by heading. The first `names` columns are text, and the rest numbers."""
    pairs = list(columns.items() if isinstance(columns, Mapping) else columns)
    rule = _RULE_UNDER_HEADINGS if (sys.stdout.encoding or "utf").lower().startswith("utf") else _ASCII_RULE
    grid = Table(box=rule, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for k, (heading, _) in enumerate(pairs):
        grid.add_column(_text(heading), justify="left" if k < names else "right")
    for row in zip(*(cells for _, cells in pairs), strict=True):
        grid.add_row(*map(_text, row))
    return grid


def listing(rows: Iterable[Sequence[str]]) -> Table:
    """Names with their values, and no headings."""
    grid = Table.grid(padding=(0, 2))
    for name, *values in rows:
        grid.add_row(_text(name, "bold"), *map(_text, values))
    return grid


def some_rows(count: int) -> list[int]:
    """All rows if they fit a screen, or else evenly spaced ones with both ends."""
    step = next(s for e in range(10) for s in (10**e, 2 * 10**e, 5 * 10**e) if count - 1 <= s * (MOST_ROWS - 1))
    return sorted({*range(0, count, step), count - 1})


def left_out(shown: int, count: int, what: str) -> list[str]:
    return [f"These are {shown} of {count:,} {what}. -o table.csv and --json give all."] if shown < count else []


def _text(text: str, style: str = "") -> Text:
    return Text(as_shown(text), style)
