"""The built-in materials. Each value comes with its source, and a dielectric's with the frequency it holds at."""

import re
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType

from femtl.base.limits import MAX_MATERIALS
from femtl.base.messages import quote, unknown
from femtl.errors import InputError
from femtl.materials.material import Material

_METALS = "Resistivity table at 20 °C, preproom.org"
# A maker's process Dk is measured in a clamped stripline, to control production. The design Dk is what lines see.
_LAMINATES = "Design Dk; table of RF substrates, rfview.com"
_TYPICAL = "Typical value"


@lru_cache(maxsize=2 * MAX_MATERIALS)
def fold(name: str) -> str:
    """What "FR-4", "fr4" and "FR 4" have in common."""
    return re.sub(r"[\s_/-]", "", name).casefold()


def _metal(name: str, resistivity: float, coefficient: float) -> Material:
    return Material(sigma=1 / resistivity, temperature_coefficient=coefficient, name=name, source=_METALS)


def _dielectric(name: str, eps_r: float, tan_delta: float, frequency: float, source: str = _TYPICAL) -> Material:
    return Material(eps_r, tan_delta=tan_delta, measured_at=frequency, name=name, source=source)


_ALL = (
    Material(name="air", source="Taken as vacuum"),
    Material(perfect=True, name="pec", source="Ideal"),
    Material(sigma=5.8e7, temperature_coefficient=0.0039, name="copper", source="Typical value, annealed"),
    _metal("silver", 1.59e-8, 0.0038),
    _metal("gold", 2.44e-8, 0.0034),
    _metal("aluminium", 2.82e-8, 0.0039),
    _metal("tungsten", 5.60e-8, 0.0045),
    _metal("platinum", 1.06e-7, 0.00392),
    _metal("tin", 1.09e-7, 0.0045),
    _metal("nichrome", 1.10e-6, 0.0004),
    _dielectric("fr4", 4.3, 0.02, 1e9),
    _dielectric("fr408hr", 3.69, 0.0091, 1e9, "Nominal Dk; KiCad's substrate list, merge request 454"),
    _dielectric("ro4003c", 3.55, 0.0027, 10e9, _LAMINATES),
    _dielectric("ro4350b", 3.66, 0.0037, 10e9, _LAMINATES),
    _dielectric("ro3010", 11.2, 0.0022, 10e9, "Design Dk; Tidy3D's RF material library"),
    _dielectric("rt5880", 2.20, 0.0009, 10e9, "Nominal Dk; table of RF substrates, rfview.com"),
    _dielectric("solder_mask", 3.6, 0.025, 1e9),
    _dielectric("polyimide", 3.4, 0.008, 1e9),
    _dielectric("ptfe", 2.1, 2e-4, 1e9),
    _dielectric("polyethylene", 2.25, 3e-4, 1e9),
    _dielectric("alumina", 9.8, 1e-4, 10e9),
    _dielectric("fused_silica", 3.8, 1e-4, 10e9),
    _dielectric("gaas", 12.9, 6e-4, 10e9),
    Material(11.7, name="silicon", source="Typical value at 10 GHz, undoped"),
)
MATERIALS: Mapping[str, Material] = MappingProxyType({material.name: material for material in _ALL})
_BUILT_IN = {fold(name): material for name, material in MATERIALS.items()}
_ALIASES = {"vacuum": "air", "aluminum": "aluminium", "teflon": "ptfe", "rtduroid5880": "rt5880"}


def find_material(material: Material | str, defined: Mapping[str, Material] | None = None) -> Material:
    """The material of that name: a file's own comes before a built-in one, however either is capitalised."""
    if isinstance(material, Material):
        return material
    if not isinstance(material, str):
        raise InputError(f"material must be a name or a Material, not {quote(material)}.")
    defined = defined or {}
    if material in defined:
        return defined[material]
    key = fold(material)
    own = [name for name in defined if fold(name) == key]
    if len(own) > 1:
        raise InputError(f"material {quote(material)} could be {quote(own[0])} or {quote(own[1])}. Spell it exactly.")
    found = defined[own[0]] if own else _BUILT_IN.get(_ALIASES.get(key, key))
    if found is None:
        raise unknown("material", material, [*defined, *MATERIALS, *_ALIASES])
    return found
