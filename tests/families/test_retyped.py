"""A built-in family that is typed anew, by any one of its five functions, gives the built-in's answers."""

import zlib

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from tests.oracles import CASES
from tests.textbook import FORMS, RETYPED, retyped

USUAL = {"Kumaraswamy-sf"}
SCHEME = jc.Progressive("1,0,0,0," * 29 + "1,0,0,10")


def _param(case, form):
    name = f"{case.family.__name__}-{form}"
    marks = [pytest.mark.xdist_group(case.family.__name__), *[pytest.mark.exhaustive] * (name not in USUAL)]
    return pytest.param(case, form, id=name, marks=marks)


def _converged_fit(case, random):
    """Of the built-in, to a sample from parameters near the case's. Some samples have no maximum."""
    for _ in range(10):
        truth = case.family(*(value * random.uniform(0.9, 1.1) for value in case.values))
        [fit] = jc.rank(SCHEME.draw(jax.random.key(random.integers(2**31)), truth), case.family)["fit"]
        if fit.converged:
            return fit
    raise AssertionError("no sample had a maximum")


def test_every_built_in_is_retyped():
    assert set(RETYPED) == {case.family for case in CASES}


@pytest.mark.parametrize(("case", "form"), [_param(case, form) for case in CASES for form in FORMS])
@pytest.mark.filterwarnings("ignore:This interval is too narrow")
def test_the_fit_an_interval_the_mean_and_a_prediction_are_the_built_ins(case, form):
    built_in = _converged_fit(case, np.random.default_rng(zlib.crc32(f"{case.family.__name__}{form}".encode())))
    fit = jc.fit(retyped(case.family, form), built_in.sample)
    assert fit.loglik == pytest.approx(built_in.loglik, abs=1e-7)
    assert_allclose(list(fit.params.values()), list(built_in.params.values()), rtol=1e-6)
    assert_allclose(list(fit.se.values()), list(built_in.se.values()), rtol=1e-5)

    def answers(fit):
        future = jc.predict(fit, jc.Future(jc.Complete(5), 4))
        return [*fit.interval(lambda d: d.ppf(0.8), method="wald"), fit.dist.mean(), future.mean, *future.interval()]

    assert_allclose(answers(fit), answers(built_in), rtol=1e-6)
