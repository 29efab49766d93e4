"""Small solved sections, shared by the tests of fields and pictures."""

from functools import cache

import femtl
from femtl.importers.toml.reader import loads

INNER, OUTER, EPS_R, SIGMA = 0.4e-3, 1.5e-3, 2.25, 5.8e7
CENTRE = 2e-3, -1e-3
AWKWARD = '_$\\nope$ <b>&"</pre>'  # a legend would drop it, mathtext refuse it, and a page obey it


def coax(core="pec", wall="pec", name="core"):
    text = f"""
    units = "mm"
    [materials]
    pe = {{ eps_r = {EPS_R} }}
    metal = {{ sigma = {SIGMA} }}
    [domain]
    circle = {{ center = [2, -1], radius = 1.5 }}
    material = "pe"
    boundary = "{wall}"
    [[shapes]]
    name = '{name}'
    material = "{core}"
    circle = {{ center = [2, -1], radius = 0.4 }}
    """
    return loads(text)


@cache
def solved_coax(core="pec", wall="pec", frequency=1e9, tol=1e-6, name="core"):
    return femtl.solve(coax(core, wall, name), frequency, tol=tol)


@cache
def solved_guide():
    """WR-90 at 10 GHz: TE10 propagates, and TE20 does not."""
    section = loads('units = "mm"\n[domain]\nrectangle = { x = [0, 22.86], y = [0, 10.16] }')
    return femtl.modes(section, 10e9, count=2, tol=1e-6)
