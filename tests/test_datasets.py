from collections import Counter

import pytest

import jaxcensor as jc

SIZES = {"components": 20, "air-conditioning": 30, "nigm": 20, "rainfall": 23, "gas": 108, "mice": 38, "windshield": 84}


@pytest.mark.parametrize("name", jc.datasets.names())
def test_each_has_the_size_that_its_paper_states_and_a_credit(name):
    whole = name.removesuffix("-progressive")
    sample = jc.datasets.load(name)
    assert sample.units == SIZES[whole]
    assert Counter(sample.times) <= Counter(jc.datasets.load(whole).times)
    assert any(f"({year})" in jc.datasets.credit(name) for year in (2011, 2021, 2022, 2023, 2024))


def test_all_seven_are_there_and_another_name_is_refused():
    assert set(SIZES) <= set(jc.datasets.names())
    with pytest.raises(jc.DataError, match="Did you mean 'mice'"):
        jc.datasets.load("mices")
