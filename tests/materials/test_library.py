import pytest

from femtl.errors import InputError
from femtl.importers.toml.reader import loads
from femtl.materials import MATERIALS
from femtl.section import Domain


@pytest.mark.parametrize("name", MATERIALS)
def test_a_built_in_material_has_a_source_and_is_passive_and_in_range_up_to_100_ghz(name):
    material = MATERIALS[name]
    assert material.source
    assert material.lossless or material.is_metal or material.measured_at
    assert material.validity_warnings([1e3, 1e11], []) == []
    for frequency in (1e3, 1e7, 1e11):
        eps = material.permittivity(frequency)[0]
        assert eps.real >= 1
        assert eps.imag <= 0


@pytest.mark.parametrize(
    ("written", "name"),
    [("FR-4", "fr4"), ("Vacuum", "air"), ("Solder Mask", "solder_mask"), ("RT/duroid 5880", "rt5880")],
)
def test_a_built_in_name_is_found_as_people_write_it(written, name):
    assert Domain(material=written).material is MATERIALS[name]


def test_a_files_own_material_comes_before_the_built_in_one_and_inherits_nothing():
    fill = loads('units = "mm"\nmaterials.FR4 = { eps_r = 4 }\ndomain.material = "fr4"').domain.material
    assert fill.permittivity(1e6)[0] == 4


def test_a_base_supplies_the_keys_that_are_left_out():
    fill = loads('units = "mm"\nmaterials.fr4 = { base = "fr4", eps_r = 4 }\ndomain.material = "fr4"').domain.material
    assert fill.permittivity(1e9)[0] == pytest.approx(4 * (1 - 0.02j))


def test_a_base_further_down_is_not_mistaken_for_the_built_in_one():
    with pytest.raises(InputError, match="further down"):
        loads('units = "mm"\n[materials]\nhot = { base = "copper" }\ncopper = { sigma = 4e7 }')


@pytest.mark.parametrize(("name", "design_dk"), [("ro3010", 11.2), ("ro4003c", 3.55), ("ro4350b", 3.66)])
def test_rogers_laminates_hold_the_design_dk_and_say_so(name, design_dk):
    assert MATERIALS[name].permittivity(10e9)[0].real == pytest.approx(design_dk)
    assert MATERIALS[name].source.startswith("Design Dk")
