import pytest

import jaxcensor as jc
from jaxcensor.families.catalogue.names import family_named


def test_families_are_found_by_name():
    assert [family_named(name) for name in ("burr-xii", "weibull-ph", "lognormal")] == [
        jc.BurrXII,
        jc.WeibullPH,
        jc.LogNormal,
    ]
    with pytest.raises(jc.DataError, match="Did you mean 'weibull'"):
        family_named("wiebull")
