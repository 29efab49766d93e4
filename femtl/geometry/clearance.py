"""Refuse edges, gaps and slivers that are neither round-off nor large enough to mesh."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from femtl.errors import InputError
from femtl.geometry.crossings import approaches, are_apart, is_within, neighbours
from femtl.geometry.curves import FINEST, SNAP
from femtl.geometry.frame import Frame
from femtl.geometry.pieces import Piece


def check_clearance(names: Sequence[str], frame: Frame, vertices: Sequence[complex], pieces: Sequence[Piece]) -> None:
    """`names` are those of the regions."""
    for a, b, z in narrow_places(vertices, pieces):
        between = dict.fromkeys(f'"{names[k]}"' for k in sorted((a.regions | b.regions) - {0}) or [0])
        parties = [*between, "a voltage path"] if a.paths or b.paths else between
        raise too_fine(f"a gap, overlap or edge of {' and '.join(parties)} near {frame.describe(z)}", frame)


def narrow_places(vertices: Sequence[complex], pieces: Sequence[Piece]) -> Iterator[tuple[Piece, Piece, complex]]:
    """Two pieces that come too close, or twice one that is too short, and where."""
    yield from ((p, p, vertices[p.start]) for p in pieces if p.curve.length < FINEST)
    is_settled = any(piece.paths for piece in pieces)  # paths are laid over pieces that have been checked
    for i, j in neighbours([piece.curve for piece in pieces], [FINEST] * len(pieces)):
        if (is_settled and not (pieces[i].paths or pieces[j].paths)) or are_apart(
            pieces[i].curve, pieces[j].curve, FINEST
        ):
            continue
        for a, b in ((pieces[i], pieces[j]), (pieces[j], pieces[i])):
            loose = (vertices[v] for v in (a.start, a.end) if v not in (b.start, b.end))
            yield from ((a, b, z) for z in loose if is_within(b.curve, z, FINEST))
        facing = ((a.curve.at(s), b.curve.at(t)) for s, t in approaches(a.curve, b.curve))
        yield from ((a, b, p) for p, q in facing if SNAP < abs(p - q) < FINEST)


def too_fine(what: str, frame: Frame) -> InputError:
    return InputError(
        f"{what} is too small to resolve: it is below {FINEST * frame.unit:.2g} in a section {2 * frame.unit:.3g} "
        "across. Enlarge it, remove it, or shrink the domain."
    )
