"""femtl: modes and circuit models of transmission lines, from their cross-section."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from femtl.errors import AccuracyWarning, InputError, ModelWarning, SolveError

if TYPE_CHECKING:
    from femtl.analysis.cutoffs.listing import cutoffs
    from femtl.analysis.cutoffs.result import Cutoffs
    from femtl.analysis.design.result import Study, Tuned
    from femtl.analysis.design.study import study
    from femtl.analysis.design.tune import tune
    from femtl.analysis.examples import example, examples
    from femtl.analysis.guide import modes
    from femtl.analysis.line import solve
    from femtl.analysis.results import Line, Modes
    from femtl.analysis.series.expansion import series
    from femtl.analysis.series.result import Series
    from femtl.circuit import CoupledPair, StepResponse, coupled_pair
    from femtl.export import load_result, save, to_json
    from femtl.section import (
        MATERIALS,
        Circle,
        Coating,
        Domain,
        Ellipse,
        Hammerstad,
        Huray,
        Material,
        MeshFile,
        Physical,
        Polygon,
        Rectangle,
        Repeat,
        Roughness,
        Section,
        Shape,
        Strip,
        Table,
        Trapezoid,
        from_shapely,
        load,
        loads,
    )

# Imported on use, so that the command line can print its help, or refuse a file, without loading the solver.
_LAZY = {
    "analysis.cutoffs.listing": "cutoffs",
    "analysis.cutoffs.result": "Cutoffs",
    "analysis.design.result": "Study Tuned",
    "analysis.design.study": "study",
    "analysis.design.tune": "tune",
    "analysis.examples": "example examples",
    "analysis.guide": "modes",
    "analysis.line": "solve",
    "analysis.results": "Line Modes",
    "analysis.series.expansion": "series",
    "analysis.series.result": "Series",
    "circuit": "CoupledPair StepResponse coupled_pair",
    "export": "load_result save to_json",
    "section": "MATERIALS Circle Coating Domain Ellipse Hammerstad Huray Material MeshFile Physical Polygon Rectangle "
    "Repeat Roughness Section Shape Strip Table Trapezoid from_shapely load loads",
}
_SUBPACKAGES = ("analytic", "plot")

__all__ = [
    "MATERIALS",
    "AccuracyWarning",
    "Circle",
    "Coating",
    "CoupledPair",
    "Cutoffs",
    "Domain",
    "Ellipse",
    "Hammerstad",
    "Huray",
    "InputError",
    "Line",
    "Material",
    "MeshFile",
    "ModelWarning",
    "Modes",
    "Physical",
    "Polygon",
    "Rectangle",
    "Repeat",
    "Roughness",
    "Section",
    "Series",
    "Shape",
    "SolveError",
    "StepResponse",
    "Strip",
    "Study",
    "Table",
    "Trapezoid",
    "Tuned",
    "coupled_pair",
    "cutoffs",
    "example",
    "examples",
    "from_shapely",
    "load",
    "load_result",
    "loads",
    "modes",
    "save",
    "series",
    "solve",
    "study",
    "to_json",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"femtl.{name}")
    for home, names in _LAZY.items():
        if name in names.split():
            return getattr(import_module(f"femtl.{home}"), name)
    raise AttributeError(f"module 'femtl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
