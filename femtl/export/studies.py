"""A tuning and a study as JSON and as CSV."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from femtl.arrays import Array
from femtl.design.quantities import is_of_named_mode
from femtl.export.document import describe, plain
from femtl.export.table import columns
from femtl.results.design import Study, Tuned

_STATISTICS = ("mean", "std", "min", "max")
_TUNING = ("quantity", "target", "achieved", "frequency", "error")


@describe.register
def _tuning_document(tuning: Tuned) -> dict[str, Any]:
    keys = (*_TUNING, "tol", "converged", "solves")
    return {"parameters": dict(tuning.parameters), **{key: getattr(tuning, key) for key in keys}}


@columns.register
def _tuning_columns(tuning: Tuned) -> dict[str, Array]:
    parameters = {name: np.array([value]) for name, value in tuning.parameters.items()}
    return _led_by(parameters, {key: np.array([getattr(tuning, key)]) for key in _TUNING})


@describe.register
def _study_document(study: Study) -> dict[str, Any]:
    return {
        "tol": float(study.tol),
        "converged": study.converged,
        "samples": study.samples,
        "limits": _plain(study.limits),
        "rows": _rows(study),
        "spread": [
            {"nominal": dict(one.nominal), "frequency": one.frequency, "solved": one.solved}
            | {name: _plain(getattr(one, name)) for name in _STATISTICS}
            for one in study.spread
        ],
        "yields": [
            {"nominal": dict(one.nominal), "accepted": one.accepted, "samples": one.samples}
            | {"share": one.share, "interval": list(one.interval)}
            for one in study.yields
        ],
    }


@columns.register
def _study_columns(study: Study) -> dict[str, Array]:
    nominal = {f"nominal:{name}": column for name, column in study.nominal.items() if study.samples > 1}
    # These go last, so that the other columns stand where they do for any pair.
    named = {name: column for name, column in study.values.items() if is_of_named_mode(name)}
    values = {name: column for name, column in study.values.items() if name not in named}
    table = {"frequency": study.frequency, **values, "error": study.error, **nominal}
    table |= {"accepted": study.accepted.astype(int)} if study.limits else {}
    return _led_by(study.parameters, table | {"failure": np.array(study.failure, dtype=object)} | named)


def _rows(study: Study) -> list[dict[str, Any]]:
    parameters, values = _plain(study.parameters), _plain(study.values)
    own = _plain({name: getattr(study, name) for name in ("point", "frequency", "error", "accepted")})
    return [
        {
            "parameters": {name: column[row] for name, column in parameters.items()},
            **{name: column[row] for name, column in own.items()},
            "values": {name: column[row] for name, column in values.items()},
            "failure": failure or None,
        }
        for row, failure in enumerate(study.failure)
    ]


def _led_by(parameters: Mapping[str, Array], table: dict[str, Array]) -> dict[str, Array]:
    """A radius named R must not hide the resistance."""
    return {f"parameter:{name}" if name in table else name: column for name, column in parameters.items()} | table


def _plain(arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {name: plain(values) for name, values in arrays.items()}
