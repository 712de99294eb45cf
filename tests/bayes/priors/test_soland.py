import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from tests.bayes.references import SCALES, WEIGHTS

pytestmark = pytest.mark.xdist_group("posteriors")


def test_an_elicited_prior_has_the_reliabilities_believed():
    beliefs = {10.0: 0.5, 2.0: 0.8}
    prior = jc.SolandPrior.elicit(jc.Lomax, "shape", {"scale": SCALES}, beliefs, weights=[5, 3, 2])
    assert_allclose(prior.weights, WEIGHTS)
    for a, b, scale in zip(prior.a, prior.b, SCALES, strict=True):
        for time, belief in beliefs.items():
            found = stats.gamma(a, scale=1 / b).expect(lambda shape, x=1 + time / scale: x**-shape)
            assert_allclose(found, belief, rtol=1e-7)


@pytest.mark.parametrize(
    ("beliefs", "cause"),
    [
        ({2.0: 0.9, 10.0: 0.5}, r"no gamma prior at scale = 5 .*Raise the later reliability above 0\.7089"),
        ({2.0: 0.5, 10.0: 0.8}, "falls with time"),
        ({2.0: 0.5}, "takes two times"),
        ({0.0: 0.9, 2.0: 0.5}, "inside the support"),
    ],
)
def test_an_elicitation_with_no_solution_explains_why(beliefs, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.SolandPrior.elicit(jc.Lomax, "shape", {"scale": SCALES}, beliefs)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"a": [1.0, 2.0, 3.0]}, "entries for a grid"),
        ({"b": [1.0, 0.0]}, "must be positive"),
        ({"weights": [1.0, -1.0]}, "cannot be -1"),
        ({"weights": [0.0, 0.0]}, "every weight is 0"),
        ({"grid": [1.0, 2.0]}, "grid takes a dict"),
        ({"conjugate": "scale"}, "not in the grid"),
    ],
)
def test_a_bad_soland_prior(changes, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.SolandPrior(**{"conjugate": "shape", "a": 1.0, "b": 1.0, "grid": {"scale": [1.0, 2.0]}, **changes})
