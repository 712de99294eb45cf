import pytest

import jaxcensor as jc


@pytest.mark.parametrize("text", ["0*17,2", " 0 * 17 , 2 ", "(0*17, 2)", "0*16,0,5*0,2"])
def test_the_papers_notation(text):
    scheme = jc.Progressive(text)
    assert scheme.removed.tolist() == [0] * 17 + [2]
    assert (repr(scheme), scheme.units) == ("Progressive('0*17,2')", 20)
