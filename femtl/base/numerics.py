"""What every solve runs under: one BLAS thread, and failures of algebra or memory turned into a `SolveError`."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (the controller sees only the libraries that are loaded)
from numpy.linalg import LinAlgError
from threadpoolctl import ThreadpoolController

from femtl.errors import SolveError

LESS_MEMORY = "Loosen tol, solve fewer conductors or frequencies at once, or leave out details far from the signals."

_controller = cache(ThreadpoolController)
_lock, _limit = threading.Lock(), ExitStack()
_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, and on a busy machine waiting threads slow them tenfold.

    The limit is the whole process's, so it lasts until the last of several solves has ended.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


@contextmanager
def numerical_failures() -> Iterator[None]:
    try:
        yield
    except LinAlgError as problem:
        raise SolveError(
            f"the solve broke down ({problem}). Try another tol, or fewer frequencies at once."
        ) from problem
    except MemoryError as problem:
        raise SolveError(f"the section needs more memory than is free. {LESS_MEMORY}") from problem
