"""Writing a file so that it is either whole or as it was before."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from femtl.errors import InputError


def check_writable(path: Path) -> None:
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f'{path}: the folder "{path.parent}" does not exist. Create it, or choose another')
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise InputError(f'{path}: the folder "{path.parent}" is not writable. Choose another')
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is a folder or a device. Give the name of a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: the file is read-only. Choose another name")
    except InputError:
        raise
    except (OSError, ValueError) as problem:
        raise _cannot_write(path, problem) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A new path with the same extension, to write to. It takes the place of `path` if the block succeeds."""
    check_writable(path)
    target = Path(os.path.realpath(path))  # a link stays a link
    temporary = target.with_name(f".femtl-{secrets.token_hex(8)}{path.suffix}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as problem:
        raise _cannot_write(path, problem) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _cannot_write(path: Path, problem: Exception) -> InputError:
    return InputError(f"{path}: cannot write the file: {getattr(problem, 'strerror', None) or problem}")
