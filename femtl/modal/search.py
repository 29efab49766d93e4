"""Finding modes without a guess, by shift-invert ARPACK."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.modal.eigenspace import DEGENERATE, Eigenspace
from femtl.modal.shift_invert import ShiftInvert
from femtl.physics.pencil import Pencil

RESTARTS = 300  # of ARPACK, before a search is given up
# The |q²| that a window of centre 1 is trusted with, inside its radius by a margin. With loss q² may lie off the line
# through the centre, where the window is shorter. Wider ranges save factorisations, and risk a mode at the rim.
LOSSLESS_RANGE, LOSSY_RANGE = (1.75, 0.11), (1.2, 0.16)
WINDOW = 0.9  # a window's radius, over its centre's distance from the continuum
ROUGHLY = 1e-6  # ARPACK's tolerance for modes that will be refined
SLIGHTLY_COMPLEX = 5e-3  # of a window's centre: the |Im| of a threshold that stays within `LOSSY_RANGE`'s margin
SPARE = 4  # modes, at most, that are carried along in case they overtake the last; each costs as much as one selected
ROUGH = 1e-3  # ARPACK's tolerance where it only has to tell whether an eigenvalue is there
# Its tolerances in `fill`, in a preview, and for a mode that is then deflated. Looser ones save solves, and may
# misplace a mode near the rim, or let a deflated one return.
FILL_TOL, PREVIEW_TOL, DEFLATION_TOL = 10 * ROUGH, 30 * ROUGH, 1e-7
EXTRA_VECTORS = 14  # in ARPACK's basis, beyond two for each mode; more save restarts, and cost orthogonalisation
INDEPENDENT = 1e-6  # the least part of a unit vector, outside those found, that is a new direction
LATEST_CUT = 1.5  # windows are parted between the low end of a range and this multiple of it
LAST_CENTRE = 0.6  # of the centre whose range ends at the weakest mode; under 1/`LATEST_CUT`, so no window follows


class Search:
    """The modes nearest to a shift, found a few at a time. Those already found are deflated."""

    def __init__(self, pencil: Pencil, frequency: float, shift: complex) -> None:
        self.pencil, self.frequency = pencil, frequency
        self._inverse = ShiftInvert(pencil, pencil.media.coefficients(frequency), shift, is_central=False)
        self._kind = float if self._inverse.is_real else complex
        self._basis = self._images = np.zeros((0, pencil.space.size), self._kind)  # weighted by the norms
        self._random = np.random.default_rng(0)

    def _apply(self, weighted: Array) -> Array:
        return self._inverse(weighted / self._inverse.norms) * self._inverse.norms

    def _deflated(self, vector: Array) -> Array:
        return vector - (vector.conj() @ self._basis.T).conj() @ self._basis

    def _next(self, count: int, accuracy: float, start: Array | None = None) -> tuple[Array, Array]:
        """The next nearest eigenvalues less the shift, and their Schur directions."""
        size = self.pencil.space.size
        if 2 * count + len(self._basis) + EXTRA_VECTORS > size // 3:
            raise SolveError("the mesh is too coarse for so many modes. Tighten tol, or ask for fewer.")

        def step(vector: Array) -> Array:
            return self._deflated(self._apply(vector.reshape(1, -1))[0])

        start = step(self._random.standard_normal(size).astype(self._kind)) if start is None else start
        try:
            theta, vectors = eigs(
                LinearOperator((size, size), step, dtype=self._kind),
                count,
                v0=start,
                ncv=2 * count + EXTRA_VECTORS,
                tol=accuracy,
                maxiter=RESTARTS,
            )
        except ArpackError as problem:
            raise SolveError(f"the search for modes did not converge at {self.frequency:g} Hz ({problem})") from problem
        return 1 / theta, vectors.T

    def _keep(self, vectors: Array) -> None:
        rows = np.vstack([vectors.real, vectors.imag]) if self._inverse.is_real else vectors
        _, sizes, directions = np.linalg.svd(self._deflated(rows), full_matrices=False)
        fresh = directions[sizes > INDEPENDENT]
        self._basis, self._images = np.vstack([self._basis, fresh]), np.vstack([self._images, self._apply(fresh)])

    def extend(self, count: int, accuracy: float) -> float:
        """Find about so many more. Returns the radius within which none is missing."""
        offsets, vectors = self._next(count, accuracy)
        self._keep(vectors)
        # One start vector sees only one of several degenerate modes, so look again.
        while (radius := abs(self._next(1, ROUGH)[0]).min()) < abs(offsets).max() * (1 + DEGENERATE):
            self._keep(self._next(1, accuracy)[1])
        return float(radius) * (1 - 2 * ROUGH)

    def fill(self, radius: float) -> None:
        """Find all within this radius, roughly. Those beyond it may be a continuum, which would never converge."""
        count = 1
        while True:
            offsets, vectors = self._next(count, FILL_TOL)
            if not (inside := abs(offsets) < radius).any():
                return
            offsets, vectors = offsets[inside], vectors[inside]
            # Modes that lie well apart have converged already.
            images = (
                self._apply(vectors.real) + 1j * self._apply(vectors.imag)
                if self._inverse.is_real
                else self._apply(vectors)
            )
            is_good = np.linalg.norm(self._deflated(images) * offsets[:, None] - vectors, axis=1).max() < ROUGHLY
            self._keep(vectors if is_good else self._next(len(offsets), ROUGHLY)[1])
            count = 2 * count if inside.all() else 1

    def outwards(self) -> Iterator[Eigenspace]:
        """Rough previews of the modes, the nearest first. Each is found properly only when the next is asked for."""
        while True:
            offset, vector = self._next(1, PREVIEW_TOL)
            yield Eigenspace(self.pencil, self.frequency, vector / self._inverse.norms, self._inverse.shift + offset)
            self._keep(self._next(1, DEFLATION_TOL, None if self._inverse.is_real else vector[0])[1])

    def modes(self) -> Eigenspace:
        if not len(self._basis):
            return Eigenspace(self.pencil, self.frequency, self._basis, np.zeros(0))
        theta = np.linalg.eigvals(self._images @ self._basis.conj().T)
        return Eigenspace(
            self.pencil, self.frequency, self._images / self._inverse.norms, self._inverse.shift + 1 / theta
        ).resolved()


def with_partners(values: Array, chosen: Array) -> Array:
    """These indices, and then those of the other modes that are degenerate with them."""
    partners = (abs(values[:, None] - values[chosen]) <= DEGENERATE * abs(values[chosen])).any(axis=1)
    return np.r_[chosen, np.setdiff1d(np.flatnonzero(partners), chosen)].astype(int)


def lowest_modes(
    search: Search,
    shift: complex,
    count: int,
    spread: float,
    accuracy: float,
    wanted: Callable[[Eigenspace], Array],
    most: int,
    margin: float = 0.0,
) -> Eigenspace:
    """The first `wanted` modes by Re γ², with the shift below them all. `spread` bounds |Im γ²| as far as is known.

    Then come their partners, and those that are further from the shift by no more than the share `margin`.
    """
    more = count + 1
    while True:
        radius = search.extend(more, accuracy)
        modes = search.modes()
        modes = modes.take(np.argsort(modes.values.real, kind="stable"))
        chosen = np.flatnonzero(wanted(modes))[:count]
        if len(chosen) == count:
            width = modes.values[chosen[-1]].real - shift.real
            width = max(
                width, min(width * (1 + margin), *(modes.values.real[count + SPARE - 1 :] - shift.real), np.inf)
            )
            if abs(complex(width, min(spread, width))) <= radius:
                chosen = np.flatnonzero(modes.values.real - shift.real <= width) if margin else chosen
                return modes.take(with_partners(modes.values, chosen))
        if len(modes.values) >= most:
            return modes.take(with_partners(modes.values, chosen))
        more = max(len(modes.values) // 2, 2)


def bound_modes(
    pencil_for: Callable[[float], Pencil],
    frequency: float,
    threshold: complex,
    tightest: float,
    weakest: float,
    is_lossy: bool,
) -> Iterator[tuple[list[Eigenspace], float]]:
    """The modes with γ² = threshold − q², window by window, for |q²| from `tightest` down to `weakest`.

    Beyond the threshold lie the modes of the truncation, so a window holds only what is nearer to its centre than they.
    `pencil_for` gives a mesh that reaches far enough for a |q²|. Each window comes with the |q²| at which it ends.
    """
    high, low = LOSSY_RANGE if is_lossy else LOSSLESS_RANGE
    while tightest > weakest:
        centre = max(tightest / high, LAST_CENTRE * weakest / low)
        sides = 1 + (abs(threshold.imag) > SLIGHTLY_COMPLEX * centre)  # a mode may lose less than the surroundings
        turns = np.exp([-0.25j * np.pi, 0.25j * np.pi][:sides]).tolist() if is_lossy else [1]
        pencil, found = pencil_for(low * centre), []
        for turn in turns:
            search = Search(pencil, frequency, threshold - centre * turn)
            search.fill(WINDOW * centre)
            modes = search.modes()
            square = threshold - modes.values
            own = np.angle(square + 0j) * np.angle(turn) > 0 if len(turns) > 1 else True
            found.append(modes.take(np.flatnonzero(own & (abs(square - centre * turn) < WINDOW * centre))))
        # The next window has another mesh, so part the two where no mode is near.
        sizes = abs(threshold - np.concatenate([modes.values for modes in found]))
        marks = np.unique(np.clip([0, *sizes, np.inf], low * centre, LATEST_CUT * low * centre))
        cut = float(marks[(gap := np.diff(marks).argmax()) : gap + 2].mean())
        inside = [(cut < (size := abs(threshold - modes.values))) & (size <= tightest) for modes in found]
        yield [modes.take(np.flatnonzero(own)) for modes, own in zip(found, inside, strict=True)], cut
        tightest = cut
