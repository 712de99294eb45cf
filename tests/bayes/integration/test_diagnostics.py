import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor.bayes.integration.diagnostics import Limits, complaint, diagnose
from tests.bayes.references import PRIOR, SAMPLE

pytestmark = pytest.mark.xdist_group("posteriors")


def test_short_chains_warn():
    with pytest.warns(jc.FitWarning, match="the effective sample size is .* for shape"):
        post = jc.posterior(jc.Weibull, SAMPLE, PRIOR, "gibbs", draws=50)
    assert not post.converged
    assert "Raise draws=" in post.message


def test_the_checks_of_chains_see_each_fault():
    noise = np.random.default_rng(0).normal(size=(4, 5000))
    sticky = noise.copy()
    for i in range(1, 5000):
        sticky[:, i] = 0.8 * sticky[:, i - 1] + 0.6 * noise[:, i]
    assert_allclose(diagnose(sticky).ess, noise.size * (1 - 0.8) / (1 + 0.8), rtol=0.15)
    assert complaint({"x": diagnose(noise)}, 0) == ""
    assert "3 transitions diverged" in complaint({"x": diagnose(noise)}, 3)
    assert "R-hat" in complaint({"x": diagnose(noise + np.array([[0], [0], [0], [1]]))}, 0)
    lingering = noise.copy()  # each chain meets its upper tail in one long visit
    for chain in lingering:
        chain[:] = np.roll(chain[np.argsort(chain > 1.645, kind="stable")], 2620)
    assert "effective sample size" in complaint({"x": diagnose(lingering)}, 0)
    assert "R-hat" in complaint({"x": diagnose(np.ones((4, 100)))}, 0)


@pytest.mark.exhaustive
def test_chains_of_the_usual_length_run_again_if_that_is_too_short(monkeypatch):
    assert len(jc.posterior(jc.Weibull, SAMPLE, PRIOR).weights) == 4000
    monkeypatch.setattr("jaxcensor.bayes.integration.diagnostics.SINGLE", Limits(most_r_hat=1.01, least_ess=5000))
    longer = jc.posterior(jc.Weibull, SAMPLE, PRIOR)
    assert (len(longer.weights), longer.converged) == (16_000, True)
    with pytest.warns(jc.FitWarning, match="effective sample size"):
        assert len(jc.posterior(jc.Weibull, SAMPLE, PRIOR, draws=1000).weights) == 4000
