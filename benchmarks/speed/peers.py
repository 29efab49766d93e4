"""The peers' jobs. A peer is imported only in the process that times it."""

from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

from benchmarks.speed.dimensions import COAX_FREQUENCY

PEERS = ("femwell", "NGSolve")


def installed(peer: str) -> bool:
    return find_spec(peer.lower()) is not None


def present(note: Callable[[str], None], wanted: Sequence[str] = PEERS) -> list[str]:
    """Those that are installed. Each gets a `note`, of its version or of why it is skipped."""
    for peer in wanted:
        skipped = f'{peer} is skipped, as it is not installed. `pip install -e ".[peers]"` adds it.'
        note(f"{peer} is at version {version(peer)}." if installed(peer) else skipped)
    return list(filter(installed, wanted))


def pair(frequency: Any, settings: str) -> SimpleNamespace:
    return import_module("benchmarks.speed.peer_quasi_static").pair(frequency, settings)


def solve(peer: str, problem: str, frequency: float, tol: float) -> SimpleNamespace:
    """β in rad/m, with the settings that are known to reach `tol`."""
    return getattr(import_module(f"benchmarks.speed.peer_{peer.lower()}"), problem)(frequency, tol)


def warm_up(peer: str) -> None:
    solve(peer, "coax", COAX_FREQUENCY, 1e-4)


def descend(peer: str, exact: Sequence[tuple[float, float]], tol: float, broken: float) -> list[float]:
    """The coax's error at each (frequency, β), as far as the first beyond `broken`. No convergence is infinite."""
    from scipy.sparse.linalg import ArpackError

    errors = []
    for frequency, beta in exact:
        try:
            errors.append(abs(solve(peer, "coax", frequency, tol).beta / beta - 1))
        except ArpackError:
            errors.append(float("inf"))
        if not errors[-1] <= broken:
            break
    return errors
