"""The one place that calls gmsh, whose state belongs to the whole process and perhaps to the caller."""

from __future__ import annotations

import ctypes
import locale
import os
import platform
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from femtl.arrays import Array
from femtl.errors import SolveError

LIBRARIES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1 libx11-6 "
    "libgomp1"
)
_OPTIONS = {"General.Terminal": 0, "General.AbortOnError": 2}  # print nothing, and raise on an error
_OLDEST = "4.12"
_LOCK = threading.Lock()


def triangulate(points: Array) -> Array:
    """The Delaunay triangles [triangle, 3] of `points` [vertex, 2], which turn either way."""
    with _session() as gmsh:
        algorithms = getattr(gmsh, "algorithm", gmsh.model.mesh)  # the latter in Debian 13's gmsh, 4.13
        try:
            triangles = algorithms.triangulate(points.ravel())
        except Exception as error:  # gmsh raises nothing more specific
            raise SolveError(f"gmsh could not mesh the section: {error}") from error
    return triangles.astype(int).reshape(-1, 3) - 1


@contextmanager
def _session() -> Iterator[Any]:
    """gmsh, left afterwards as it was found."""
    gmsh = _load()
    with _LOCK, ExitStack() as undo:
        if gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
            for name in _OPTIONS:
                undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.model.add("femtl")
            undo.callback(gmsh.model.remove)
        else:
            with _signals_kept(), _locale_and_paths_kept():
                gmsh.initialize(readConfigFiles=False, interruptible=False)  # signal handlers need the main thread
            undo.callback(gmsh.finalize)
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        yield gmsh


@contextmanager
def _signals_kept() -> Iterator[None]:
    """Starting gmsh resets SIGPIPE, SIGTERM and others, after which any broken pipe or socket would kill Python.

    The `signal` module cannot put them back from a worker thread; the C library can.
    """
    with ExitStack() as undo:
        if os.name == "posix":
            sigaction = ctypes.CDLL(None).sigaction
            for number in signal.Signals:
                action = ctypes.create_string_buffer(512)  # larger than any system's struct sigaction
                if sigaction(number, None, action) == 0:
                    undo.callback(sigaction, number, action, None)
        yield


@contextmanager
def _locale_and_paths_kept() -> Iterator[None]:
    """Starting gmsh sets the locale, and extends the PATH and PYTHONPATH that child processes inherit.

    Its flags -nolocale and -noenv are no remedy: some builds, such as conda-forge's, end the process on them.
    """
    before = locale.setlocale(locale.LC_ALL)
    try:
        yield
    finally:
        locale.setlocale(locale.LC_ALL, before)
        for name in ("PATH", "PYTHONPATH"):  # os.environ has not seen the change
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)


def _load() -> Any:
    try:
        import gmsh
    except OSError as error:
        raise SolveError(
            f"gmsh cannot load its system libraries ({error}). On Debian or Ubuntu, install them with:\n"
            f"    sudo apt-get install {LIBRARIES}"
        ) from error
    except ImportError as error:
        raise SolveError(f"gmsh is not installed. {_how_to_install()}") from error
    if tuple(map(int, _OLDEST.split("."))) > (gmsh.GMSH_API_VERSION_MAJOR, gmsh.GMSH_API_VERSION_MINOR):
        raise SolveError(f"gmsh is {gmsh.GMSH_API_VERSION}, but {_OLDEST} or later is needed. {_how_to_install()}")
    return gmsh


def _how_to_install() -> str:
    if (sys.platform, platform.machine()) != ("linux", "aarch64"):
        return "Install it with:\n    pip install gmsh --upgrade"
    return (
        "pip has none for Linux on ARM. Take it from conda-forge:\n    conda install -c conda-forge python-gmsh\n"
        "or from Debian 13 or later, in a virtual environment made with --system-site-packages:\n"
        "    sudo apt-get install python3-gmsh"
    )
