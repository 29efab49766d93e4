"""What femtl raises, and the one way to warn: through Python's `warnings`, and staying with the result."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
Result = TypeVar("Result")
Collected = dict[str, type[Warning]]  # each text once, in the order given, with its category

# The open collectors of this thread or task, innermost first, and whether each is quiet.
_collectors: ContextVar[tuple[tuple[Collected, bool], ...]] = ContextVar("collectors", default=())


class InputError(ValueError):
    """The section or an argument is wrong. The message names the place, the cause and the remedy."""


class SolveError(RuntimeError):
    """The input is valid, but no result could be computed."""


class AccuracyWarning(UserWarning):
    """A result's estimated error misses the tolerance."""


class ModelWarning(UserWarning):
    """A model is used outside the range in which it holds."""


def warn(text: str, category: type[Warning] = ModelWarning) -> None:
    """Warn at the line that called femtl, and tell every open collector."""
    for collected, quiet in _collectors.get():
        collected.setdefault(text, category)
        if quiet:
            return
    warnings.warn(text, category, stacklevel=_callers_level())


@contextmanager
def collect_warnings(quiet: bool = False) -> Iterator[Collected]:
    """The warnings that this thread gives meanwhile. If `quiet`, they go no further: use that for a trial solve."""
    collected: Collected = {}
    token = _collectors.set(((collected, quiet), *_collectors.get()))
    try:
        yield collected
    finally:
        _collectors.reset(token)


def warnings_so_far() -> tuple[str, ...]:
    """What the innermost open collector holds."""
    return tuple(next(iter(_collectors.get()), ((),))[0])


def keeps_warnings(driver: Callable[P, Result]) -> Callable[P, Result]:
    """Put the warnings of each call into its result's `warnings`."""

    @wraps(driver)
    def run(*args: P.args, **kwargs: P.kwargs) -> Result:
        with collect_warnings() as collected:
            result = driver(*args, **kwargs)
        object.__setattr__(result, "warnings", tuple(collected))  # frozen, but nobody else has it yet
        return result

    return run


def _callers_level() -> int:
    """Just outside femtl's outermost frame and its decorators, since scipy's frames may lie between femtl's."""
    frame: Any = sys._getframe()
    level = outermost = 0
    while frame := frame.f_back:
        level += 1
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package == "femtl" or (package == "contextlib" and outermost == level - 1):
            outermost = level
    return outermost + 1
