"""A new kind of term is summed by maximum likelihood, and refused by name by every method that looks inside terms."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import optimize

import jaxcensor as jc
from jaxcensor.families.family import formulas_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import ExactTerm, Term
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.kinds.field import RightCensoredSample
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.queries import likelihood_of

pytestmark = pytest.mark.xdist_group("terms")
TIMES, FOUND, COUNT = np.array([0.4, 1.1, 2.6, 3.9]), np.array([0.5, 2.0]), np.array([3.0, 1.0])


class LeftCensoredTerm(Term):
    """failed * log F(t)."""

    at: TimeWithLog
    failed: np.ndarray

    kind = "units found dead"

    def contributions(self, model):
        return self.failed * jnp.log(-jnp.expm1(-formulas_of(model).cumhazard(self.at)))

    def within(self, origin, safe):
        return replace(self, at=self.at.where(self.failed > 0, safe))

    def breakpoints(self):
        return self.at.time

    def failed_by(self):
        return jnp.where(self.failed > 0, self.at.time, jnp.inf)


class WithFound:
    def _likelihood(self):
        known = super()._likelihood()
        return known._replace(terms=(*known.terms, LeftCensoredTerm(TimeWithLog.of(FOUND), COUNT)))


class Ordered(WithFound, OrderedSample):
    pass


class Field(WithFound, RightCensoredSample):
    pass


SAMPLES = [Ordered(TIMES, jc.Complete(4)), Field(TIMES, np.full(4, True), np.ones(4), None)]
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=["ordered", "field"])


def loglik(scale):
    return -4 * np.log(scale) - TIMES.sum() / scale + COUNT @ np.log(-np.expm1(-FOUND / scale))


@each_sample
def test_maximum_likelihood_uses_it(sample):
    best = optimize.brentq(lambda s: TIMES.sum() - 4 * s - COUNT @ (FOUND / np.expm1(FOUND / s)), 0.1, 10)
    fit = jc.fit(jc.Exponential, sample, "mle")
    assert fit.converged
    assert [fit.params["scale"], fit.loglik] == pytest.approx([best, loglik(best)], rel=1e-9)
    assert jc.Exponential(3.0).loglik(sample) == pytest.approx(loglik(3.0), rel=1e-13)


@each_sample
@pytest.mark.parametrize("method", ["em", "mps", "ls", "wls", "ls-hazard", "wls-hazard"])
def test_the_other_methods_refuse_it(sample, method):
    with pytest.raises(jc.DataError, match=f"the method {method} cannot take a sample with units found dead"):
        jc.fit(jc.Exponential, sample, method)


@each_sample
def test_the_conjugate_update_refuses_it(sample):
    with pytest.raises(jc.DataError, match="a conjugate prior cannot take a sample with units found dead"):
        jc.posterior(jc.Exponential, sample, {"scale": nd.InverseGamma(2.0, 7.0)})


@each_sample
def test_goodness_of_fit_refuses_it(sample):
    with pytest.raises(jc.DataError, match="goodness_of_fit cannot take a sample with units found dead"):
        jc.goodness_of_fit(jc.fit(jc.Exponential, sample), reps=20)


def test_what_is_made_from_each_units_life_refuses_it():
    field = SAMPLES[1]
    with pytest.raises(jc.DataError, match="cannot take a sample with units found dead"):
        jc.kaplan_meier(field)
    with pytest.raises(jc.DataError, match="cannot take a sample with units found dead"):
        jc.fit(jc.Exponential, field).interval("scale", method="bootstrap")
    with pytest.raises(jc.DataError, match="predict_point cannot take a sample with units found dead"):
        jc.predict_point(jc.Exponential, field, order=5)


def test_a_second_term_of_a_known_kind_is_refused_too():
    once = likelihood_of(jc.Sample.complete(TIMES))
    assert once.taken_by("this", ExactTerm).only(ExactTerm) is once.terms[0]
    with pytest.raises(jc.DataError, match="this cannot take a sample with several sets of exact"):
        once._replace(terms=2 * once.terms).taken_by("this", ExactTerm)
