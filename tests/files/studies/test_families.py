import jaxcensor as jc
from jaxcensor.families.catalogue.names import CATALOGUE, kebab_name
from jaxcensor.files.studies.families import parse_family


def test_families_by_name():
    assert [parse_family(name) for name in CATALOGUE] == list(CATALOGUE.values())
    for family in (jc.shifted(jc.marshall_olkin(jc.BurrXII)), jc.proportional_hazards(jc.ShiftedWeibull)):
        assert parse_family(kebab_name(family)) is parse_family(family.__name__) is family
