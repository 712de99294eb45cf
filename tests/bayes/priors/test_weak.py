"""The prior that is used when none is given."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from tests import oracles
from tests.bayes.references import REMOVED, SAMPLE, TIMES, Brute, assert_agrees, weibull_loglik

pytestmark = pytest.mark.xdist_group("WeibullPH")
USED = "Weibull WeibullPH Dagum Gompertz LogNormal ShiftedExponential Pareto"


def test_it_is_printed_and_the_printed_one_is_used(capsys):
    post = jc.posterior(jc.WeibullPH, SAMPLE, method="quadrature")
    out, err = capsys.readouterr()
    assert not out
    assert post.prior in err
    law = r"LogNormal\((\S+), (\S+)\)"
    a, b, time, c, d = map(float, re.fullmatch(rf"shape ~ {law}, rate \* (\S+)\^shape ~ {law}", post.prior).groups())

    def density(rate, shape):
        prior = stats.lognorm.logpdf(shape, b, scale=np.exp(a))
        prior = prior + stats.lognorm.logpdf(rate, d, scale=np.exp(c) / time**shape)
        return prior + weibull_loglik(shape, rate ** (-1 / shape))

    brute = Brute(density, rate=(1e-9, 3, "log"), shape=(0.05, 9, "log"))
    assert_agrees(post, brute)
    assert_allclose(post.log_marginal_likelihood, brute.log_evidence, rtol=0, atol=1e-3)


@oracles.each([case for case in oracles.CASES if case.family.__name__ in USED.split()], usually="WeibullPH")
def test_the_unit_of_time_does_not_matter(case):
    def answers(unit):
        post = jc.posterior(case.family, jc.Sample.progressive(unit * TIMES, REMOVED), method="quadrature")
        evidence = post.log_marginal_likelihood + len(TIMES) * np.log(unit)
        return [post.estimate(lambda d: d.sf(6.0 * unit)), *post.interval(lambda d: d.sf(6.0 * unit)), evidence]

    for unit in (1e-4, 3600.0):
        assert_allclose(answers(unit), answers(1.0), rtol=0, atol=2e-3)


def test_it_is_weak_beside_a_large_sample():
    times = stats.weibull_min(2.0, scale=10).rvs(100, random_state=np.random.default_rng(0))
    post = jc.posterior(jc.WeibullPH, jc.Sample.complete(times), method="quadrature")
    mle = stats.weibull_min.fit(times, floc=0)[0]
    assert abs(post.estimate("shape") - mle) < 0.1 * post.summary().loc["shape", "sd"]


@pytest.mark.exhaustive
def test_with_no_failure_it_warns_that_it_sets_the_answer():
    with pytest.warns(jc.FitWarning, match="No unit failed"):
        jc.posterior(jc.WeibullPH, jc.Sample.right_censored([4.0, 9.0], [0, 0]), method="quadrature")
