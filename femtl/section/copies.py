"""From the shapes as written to the shapes as solved: each one named, and repeats written out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from femtl import geometry
from femtl.base.limits import MAX_SHAPES, MAX_VERTICES
from femtl.base.messages import at, quote, unknown
from femtl.errors import InputError
from femtl.section.shapes import Drawn, Shape


def expand(shapes: Iterable[Shape]) -> tuple[Shape, ...]:
    """Unnamed shapes become "shape1", … by position, and the copies of "trace" become "trace1", "trace2", …"""
    named = _named(_within_limits(shapes))
    copies = _names_of_copies(named)
    known = {name: (name,) for names in copies.values() for name in names} | copies
    expanded: list[Shape] = []
    for shape in named:
        with at(f"shapes {quote(shape.name)}"):
            expanded += _written_out(shape, known)
    return tuple(expanded)


def _within_limits(shapes: Iterable[Shape]) -> list[Shape]:
    if not isinstance(shapes, Iterable):
        raise InputError("shapes must be a list of Shape objects, also when there is only one.")
    checked = []
    count = vertices = 0
    for shape in shapes:
        if not isinstance(shape, Shape):
            raise InputError(f"shapes must be Shape(outline, material) objects, not {quote(shape)}.")
        times = shape.repeat.count if shape.repeat else 1
        rings = (getattr(shape.outline, "points", ()), *getattr(shape.outline, "holes", ()))
        count += times
        vertices += times * sum(map(len, rings))
        if count > MAX_SHAPES:
            raise InputError(f"there are more shapes than the limit of {MAX_SHAPES:,}. Leave out the distant ones.")
        if vertices > MAX_VERTICES:
            raise InputError(f"the shapes have more vertices than the limit of {MAX_VERTICES:,}. Simplify them.")
        checked.append(shape)
    return checked


def _named(shapes: list[Shape]) -> list[Shape]:
    taken = {shape.name for shape in shapes}
    named = []
    for position, shape in enumerate(shapes, 1):
        name = shape.name or f"shape{position}" + ("_" if shape.repeat else "")
        while not shape.name and name in taken:  # sharing a name would tie two conductors together
            name += "_"
        named.append(shape if shape.name else replace(shape, name=name))
    return named


def _names_of_copies(shapes: list[Shape]) -> dict[str, tuple[str, ...]]:
    """Each written name, to the names that it stands for."""
    copies: dict[str, tuple[str, ...]] = {}
    for shape in sorted(shapes, key=lambda shape: isinstance(shape.outline, geometry.Coating)):
        if isinstance(shape.outline, geometry.Coating) and shape.name in copies:
            continue
        stem = shape.name + ("_" if shape.name[-1].isdigit() else "")
        names = tuple(f"{stem}{k + 1}" for k in range(shape.repeat.count)) if shape.repeat else (shape.name,)
        if copies.setdefault(shape.name, names) != names:
            raise InputError(f"shapes {quote(shape.name)} share a name but not a repeat count. Make the counts equal.")
    owners: dict[str, str] = {}
    for written, names in copies.items():
        for name in names:
            if owners.setdefault(name, written) != written:
                raise InputError(
                    f"shapes {quote(owners[name])} and {quote(written)} both lead to the name {quote(name)}, "
                    "as copies are numbered. Rename one of them."
                )
    return copies


def _written_out(shape: Shape, known: Mapping[str, tuple[str, ...]]) -> list[Shape]:
    outline, names = shape.outline, known[shape.name]
    if isinstance(outline, geometry.Coating):
        return _coatings(shape, outline, known)
    if shape.repeat is None or not isinstance(outline, Drawn):
        return [shape]
    dx, dy = shape.repeat.pitch
    return [replace(shape, outline=outline.moved(k * dx, k * dy), name=n, repeat=None) for k, n in enumerate(names)]


def _coatings(shape: Shape, coating: geometry.Coating, known: Mapping[str, tuple[str, ...]]) -> list[Shape]:
    for name in coating.of:
        if name not in known:
            raise InputError(f"coating: {unknown('shape', name, [other for other in known if other != shape.name])}")
    if known[shape.name] == (shape.name,):
        coated = tuple(dict.fromkeys(copy for name in coating.of for copy in known[name]))
        return [replace(shape, outline=replace(coating, of=coated))]
    if tuple(coating.of) != (shape.name,):
        raise InputError("a coating that has the name of a repeated shape plates each copy, and can coat nothing else.")
    return [replace(shape, outline=replace(coating, of=(name,)), name=name) for name in known[shape.name]]
