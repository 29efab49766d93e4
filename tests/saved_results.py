"""One result of each kind that can be loaded again, with every awkward value that it may hold."""

from dataclasses import fields

import numpy as np
from closed_form_lines import C, L, copper

from femtl.results.cutoffs import Cutoffs
from femtl.results.modes import Modes
from femtl.results.series import Series


def line():
    result = copper([0, 1e9], 2, conductors=("p", 'µ "n"'))
    result.L[0], result.error[0] = np.inf, np.inf
    return result


def modes():
    source = copper([1e9, 2e9], 2)
    source.gamma[0, 0] = complex(np.nan, np.nan)
    for values in (source.group_index, *source.power_fraction.values(), *source.energy_fraction.values()):
        values[0] = np.nan
    for values in source.loss.values():
        values[0] = np.nan
    return Modes(**{field.name: getattr(source, field.name) for field in fields(Modes)})


def cutoffs():
    frequency, q = np.array([6.5e9, 1.3e10]), np.array([np.nan, 12.5])
    return Cutoffs(frequency=frequency, q=q, kind=("TE", "hybrid"), bandwidth=None, error=np.inf, tol=1e-4, unknowns=90)


def series():
    return Series(
        coefficients=np.array([[-2.5, -0.25, 0.01], [-1.0, 0.0, 0.0]]),
        scale=3e-3,
        radius=np.array([2e10, np.inf]),
        conductors=("p", "n"),
        L=L[:2, :2],
        C=C[:2, :2],
        error=2e-5,
        tol=1e-4,
    )


KINDS = {make.__name__: make for make in (line, modes, cutoffs, series)}
