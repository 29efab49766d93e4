"""The one model of a table, and its rendering as text and as HTML. Nothing is read as markup, wrapped or cut short."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape

MOST_ROWS = 25  # of a sweep: one screen
_WIDTH = 10_000  # a number cut to fit the terminal would be a wrong number

Column = tuple[str, Sequence[str]]  # a heading, with its unit on a second line, and the cells


@dataclass(frozen=True)
class Table:
    """The first `names` columns are text, and the rest numbers. With no headings at all, it lists names and values."""

    columns: Sequence[Column]
    names: int = 0
    title: str = ""

    @classmethod
    def of_rows(cls, header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1, title: str = "") -> Table:
        return cls([(heading, cells) for heading, *cells in zip(header, *rows, strict=True)], names, title)

    @property
    def header(self) -> list[str]:
        return [heading for heading, _ in self.columns]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(cells for _, cells in self.columns), strict=True))


@dataclass(frozen=True)
class Aside:
    """A remark, with a hint that only a user of the command can follow."""

    text: str
    hint: str


Block = str | Aside | Table


def listing(rows: Iterable[tuple[str, str]]) -> Table:
    return Table.of_rows(("", ""), rows, names=2)


def some_rows(count: int, most: int = MOST_ROWS) -> list[int]:
    """All rows if there are no more than `most`, or else evenly spaced ones with both ends."""
    step = next(s for e in range(10) for s in (10**e, 2 * 10**e, 5 * 10**e) if count - 1 <= s * (most - 1))
    return sorted({*range(0, count, step), count - 1})


def left_out(shown: int, count: int, what: str) -> list[Aside]:
    aside = Aside(f"These are {shown} of {count:,} {what}.", "-o table.csv and --json give all.")
    return [aside] if shown < count else []


def as_text(blocks: Iterable[Block], stream: Callable[[str], str] | None = None) -> str:
    """For Python's prompt; or for the command, if `stream` tells how its output will show a text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    shown = stream or str
    # Writing to a string, rich uses no colour and takes any character to be at hand.
    file, is_terminal = (None, None) if stream else (io.StringIO(), False)
    console = Console(file=file, width=_WIDTH, highlight=False, force_jupyter=False, force_terminal=is_terminal)
    line = "─" if console.encoding.startswith("utf") else "-"
    rule = box.Box(f"    \n    \n {line}{line} \n" + "    \n" * 5, ascii=line.isascii())

    def grid(table: Table) -> Grid:
        if not any(table.header):
            plain = Grid.grid(padding=(0, 2))
            for name, value in table.rows:
                plain.add_row(Text(shown(name), "bold"), Text(shown(value)))
            return plain
        ruled = Grid(box=rule, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for k, heading in enumerate(table.header):
            ruled.add_column(Text(shown(heading)), justify="left" if k < table.names else "right")
        for row in table.rows:
            ruled.add_row(*(Text(shown(cell)) for cell in row))
        return ruled

    with console.capture() as capture:
        for block in blocks:
            if isinstance(block, Aside):
                block = f"{block.text} {block.hint}".strip() if stream else block.text
            if isinstance(block, Table) and block.title:
                console.print(Text(shown(block.title)))
            if block:
                console.print(grid(block) if isinstance(block, Table) else Text(shown(block)))
                console.print()
    return "\n".join(row.rstrip() for row in capture.get().rstrip().split("\n"))


def as_html(blocks: Iterable[Block]) -> str:
    def text(words: str) -> str:
        return escape(words).replace("\n", "<br>")

    def row(tag: str, cells: Sequence[str], names: int) -> str:
        sides = ("left" if k < names else "right" for k in range(len(cells)))
        marked = (f'<{tag} style="text-align:{s}">{text(c)}</{tag}>' for s, c in zip(sides, cells, strict=True))
        return f"<tr>{''.join(marked)}</tr>"

    def html(block: Block) -> str:
        if not isinstance(block, Table):
            words = block.text if isinstance(block, Aside) else block
            return words and f"<p>{text(words)}</p>"
        caption = block.title and f"<caption>{text(block.title)}</caption>"
        head = f"<thead>{row('th', block.header, block.names)}</thead>" if any(block.header) else ""
        body = "".join(row("td", cells, block.names) for cells in block.rows)
        return f"<div><table>{caption}{head}<tbody>{body}</tbody></table></div>"

    return "".join(map(html, blocks))
