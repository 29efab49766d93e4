"""The warnings of one solve among many, kept with its result so that they reach the user from any worker."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from femtl.errors import AccuracyWarning, ModelWarning


class _Doubts:
    """Collects femtl's warnings for each thread apart. `catch_warnings` alone is not safe in a pool of threads."""

    def __init__(self) -> None:
        self._lock, self._undo = threading.Lock(), ExitStack()
        self._lists: dict[int, list[str]] = {}

    @contextmanager
    def collected(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._lists:
                self._listen()
            found = self._lists[threading.get_ident()] = []
        try:
            yield found
        finally:
            with self._lock:
                del self._lists[threading.get_ident()]
                if not self._lists:
                    self._undo.close()

    def _listen(self) -> None:
        self._undo.enter_context(warnings.catch_warnings())
        as_before = warnings.showwarning

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            found = self._lists.get(threading.get_ident())
            if found is None or not isinstance(message, AccuracyWarning | ModelWarning):
                as_before(message, *details, **more)
            elif isinstance(message, ModelWarning):  # a missed tolerance shows in the error itself
                found.append(str(message))

        warnings.simplefilter("always", AccuracyWarning)
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show


collected_doubts = _Doubts().collected
