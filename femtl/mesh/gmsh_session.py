"""The one place that calls gmsh, whose state belongs to the whole process and perhaps to the caller."""

from __future__ import annotations

import ctypes
import locale
import os
import platform
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from femtl.errors import SolveError
from femtl.geometry.curves import box_around

LIBRARIES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1 libx11-6 "
    "libgomp1"
)
_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,  # raise
    "Mesh.Algorithm": 5,  # Delaunay: on the bundled examples, the frontal one is slower and gives no fewer triangles
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.Smoothing": 1,  # evens the edges, so that fewer are split for exceeding a limit
    "Mesh.RandomFactor": 1e-12,  # far below the least distance between points
    # gmsh's defaults, which a caller that uses it too may have changed
    "General.NumThreads": 1,
    "Mesh.MaxNumThreads2D": 0,
    "Mesh.ElementOrder": 1,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.OldInitialDelaunay2D": 0,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}
_MARGIN = 0.5  # of the box that gmsh fills, round a layout that is 2 across
_OLDEST = "4.12"
_LOCK = threading.Lock()


class Gmsh:
    """What the mesher asks of gmsh, within a `session`. Points are complex."""

    def __init__(self, api: Any) -> None:
        self._api = api

    def triangulate(self, points: Sequence[complex]) -> list[list[int]]:
        """The Delaunay triangles, which turn either way."""
        algorithms = getattr(self._api, "algorithm", self._api.model.mesh)  # the latter in Debian 13's gmsh, 4.13
        with _failure_explained():
            return (algorithms.triangulate(np.array(points).view(float)).astype(int).reshape(-1, 3) - 1).tolist()

    def fill(self, given: dict[complex, float], size: Callable[[complex], float]) -> list[complex]:
        """The points that gmsh adds to a box round the `given` ones, which map to their sizes. Once a session."""
        geo, mesh, (x0, x1, y0, y1) = self._api.model.geo, self._api.model.mesh, box_around(list(given), _MARGIN)
        raised: list[BaseException] = []

        def callback(_dim: int, _tag: int, x: float, y: float, _z: float, default: float) -> float:
            try:
                return default if raised else given.get(complex(x, y)) or size(complex(x, y))
            except BaseException as error:  # ctypes would print it and carry on, also after Ctrl-C
                raised.append(error)
                return default

        with _failure_explained():
            corners = [geo.addPoint(x, y, 0) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]
            sides = [geo.addLine(corners[k - 1], corners[k]) for k in range(4)]
            for side in sides:
                geo.mesh.setTransfiniteCurve(side, 2)
            box = geo.addPlaneSurface([geo.addCurveLoop(sides)])
            tags = [geo.addPoint(z.real, z.imag, 0, own) for z, own in given.items()]
            geo.synchronize()
            mesh.embed(0, tags, 2, box)
            mesh.setSizeCallback(callback)
            mesh.generate(2)
            x, y, _ = mesh.getNodes(2, box, returnParametricCoord=False)[1].reshape(-1, 3).T
        if raised:
            raise raised[0]
        return (x + 1j * y).tolist()


@contextmanager
def _failure_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # gmsh raises nothing more specific
        raise SolveError(f"gmsh could not mesh the section: {error}") from error


@contextmanager
def session() -> Iterator[Gmsh]:
    """gmsh, left afterwards as it was found."""
    gmsh = _load()
    with _LOCK, ExitStack() as undo:
        if gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
            for name in _OPTIONS:
                undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            # The module holds only the latest size callback, and the caller's would be freed while still in use.
            undo.callback(setattr, gmsh, "api_callback_", getattr(gmsh, "api_callback_", None))
            gmsh.model.add("femtl")
            undo.callback(gmsh.model.remove)
        else:
            with _signals_kept(), _locale_and_paths_kept():
                gmsh.initialize(readConfigFiles=False, interruptible=False)  # signal handlers need the main thread
            undo.callback(gmsh.finalize)
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        yield Gmsh(gmsh)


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
