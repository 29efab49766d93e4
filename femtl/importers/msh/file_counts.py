"""What meshio cannot be trusted with in a `.msh` file.

It would reserve memory for whatever the counts claim. It also keeps only one group of each name, and drops an entity
that is in its group with a minus sign.
"""

from __future__ import annotations

import io
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from femtl.arrays import Array
from femtl.errors import InputError

HIGHEST_TAG = 10_000_000  # meshio's table of node numbers is as long as the highest
_WANTED = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements")
_FIRST_ORDER = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}


@dataclass(frozen=True)
class Checked:
    content: bytes  # only the sections that meshio is to read
    names: dict[tuple[int, str], list[int]]  # the physical tags of each dimension and name
    entities: dict[tuple[int, int], list[int]] | None  # those of each dimension and physical tag; None in format 2.2


def checked(content: bytes) -> Checked:
    """The file and its physical groups, if its counts are true."""
    bodies = {name: body for name in _WANTED if (body := _section(content, name)) is not None}
    if missing := [name for name in ("MeshFormat", "Nodes", "Elements") if name not in bodies]:
        raise InputError(f"its section ${missing[0]} is missing or cut short.")
    if not (header := re.match(rb"\s*(2[.\d]*|4\.1) +([01]) +([48])\s", bodies["MeshFormat"])):
        raise InputError("its format is not one that femtl reads.")
    size = int(header[3]) if header[2] == b"1" else None
    for name, walk in _WALKS[header[1][:1]].items():
        walk(_Numbers(name, bodies[name], size))
    names = _names(bodies.pop("PhysicalNames", b"0"))
    entities = _entities(_Numbers("Entities", bodies["Entities"], size)) if "Entities" in bodies else None
    kept = b"".join(f"${name}\n".encode() + body + f"$End{name}\n".encode() for name, body in bodies.items())
    return Checked(kept, names, entities)


def _names(body: bytes) -> dict[tuple[int, str], list[int]]:
    try:
        text = body.decode()
    except UnicodeDecodeError:  # gmsh copies a name's bytes from the script
        text = body.decode("cp1252", "replace")
    rows = re.findall(r'(?m)^[ \t]*+([0-3])[ \t]++-?([0-9]{1,10})[ \t]++(?:"(.*)"|(\S+))[ \t\r]*$', text)
    if text.split(maxsplit=1)[:1] != [str(len(rows))]:
        raise _damaged("PhysicalNames")
    names = defaultdict(list)
    for dim, tag, quoted, bare in rows:
        names[int(dim), quoted or bare].append(int(tag))
    return dict(names)


def _entities(numbers: _Numbers) -> dict[tuple[int, int], list[int]]:
    entities = defaultdict(list)
    for dim, count in enumerate([numbers.count() for _ in range(4)]):
        for _ in range(count):
            (entity,) = numbers.take(1, "i4").tolist()
            numbers.take(6 if dim else 3, "f8")
            for tag in numbers.take(numbers.count(), "i4").tolist():
                entities[dim, abs(tag)].append(entity)  # the sign is only the entity's direction
            numbers.take(numbers.count() if dim else 0, "i4")
    return dict(entities)


def _damaged(section: str) -> InputError:
    return InputError(f"its section ${section} is damaged: it does not hold what its counts promise.")


def _section(content: bytes, name: str) -> bytes | None:
    start = re.search(rb"(?m)^\$%s[ \r]*\n" % name.encode(), content)
    end = content.find(f"$End{name}".encode(), start.end()) if start else -1
    return content[start.end() : end] if start and end >= 0 else None


class _Numbers:
    """A section's numbers in turn. `size` is that of a count in bytes, or None in a text file."""

    def __init__(self, name: str, body: bytes, size: int | None) -> None:
        self.is_text, self.size_type = size is None, f"u{size or 8}"
        self._name, self._body, self._place = name, body, 0
        # np.fromstring may only warn of a word that is no number, and no thread can catch a warning safely.
        words = (word for line in io.BytesIO(body if self.is_text else b"") for word in line.split())
        try:
            self._values = np.fromiter(map(float, words), float)
        except ValueError:
            raise self.damaged() from None

    def damaged(self) -> InputError:
        return _damaged(self._name)

    def take(self, count: int, kind: str) -> Array:
        start, length = self._place, len(self._values if self.is_text else self._body)
        self._place += count * (1 if self.is_text else np.dtype(kind).itemsize)
        if self._place > length:
            raise self.damaged()
        return self._values[start : self._place] if self.is_text else np.frombuffer(self._body, kind, count, start)

    def count(self, kind: str | None = None) -> int:
        (value,) = self.take(1, kind or self.size_type)
        if not 0 <= value <= len(self._body):
            raise self.damaged()
        return int(value)

    def leading_count(self) -> int:
        """Format 2.2 writes it as text, even in a binary file."""
        if self.is_text:
            return self.count()
        if not (line := re.match(rb"(\d{1,9})\r?\n", self._body)):
            raise self.damaged()
        self._place = line.end()
        return int(line[1])

    def element_nodes(self) -> int:
        """How many nodes the type of element that comes next has."""
        from meshio.gmsh import gmsh_to_meshio_type

        if not (name := re.fullmatch(r"(\D+)(\d*)", gmsh_to_meshio_type.get(self.take(1, "i4")[0], ""))):
            raise self.damaged()
        return int(name[2] or _FIRST_ORDER[name[1]])


def _check_tags(tags: Array) -> None:
    if not ((tags >= 1) & (tags <= HIGHEST_TAG)).all():
        raise InputError(f"it numbers a node outside the limits of 1 and {HIGHEST_TAG:,}.")


def _nodes_2(numbers: _Numbers) -> None:
    count = numbers.leading_count()
    _check_tags(numbers.take(4 * count, "f8")[::4] if numbers.is_text else numbers.take(7 * count, "i4")[::7])


def _elements_2(numbers: _Numbers) -> None:
    left = numbers.leading_count()
    while left > 0 and not numbers.is_text:  # text is read line by line, with nothing reserved
        nodes, count, tags = numbers.element_nodes(), numbers.count("i4"), numbers.count("i4")
        numbers.take(count * (1 + tags + nodes), "i4")
        left -= count


def _nodes_4(numbers: _Numbers) -> None:
    blocks, left = numbers.count(), numbers.count()
    numbers.take(2, numbers.size_type)
    for _ in range(blocks):
        if numbers.take(3, "i4")[2]:
            raise InputError("it has parametric nodes, from Mesh.SaveParametric.")
        _check_tags(numbers.take(count := numbers.count(), numbers.size_type))
        numbers.take(3 * count, "f8")
        left -= count
    if left:
        raise numbers.damaged()


def _elements_4(numbers: _Numbers) -> None:
    blocks = numbers.count()
    numbers.take(3, numbers.size_type)
    for _ in range(blocks):
        numbers.take(2, "i4")
        nodes = numbers.element_nodes()
        numbers.take(numbers.count() * (1 + nodes), numbers.size_type)


_WALKS = {b"2": {"Nodes": _nodes_2, "Elements": _elements_2}, b"4": {"Nodes": _nodes_4, "Elements": _elements_4}}
