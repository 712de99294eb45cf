import pytest

import jaxcensor as jc
from jaxcensor.bayes.integration import quadrature
from tests.bayes.references import PRIOR, SAMPLE, weibull_brute

pytestmark = pytest.mark.xdist_group("posteriors")


def test_quadrature_that_runs_out_of_nodes_says_so(monkeypatch):
    monkeypatch.setattr(quadrature, "SIZES", {2: 16})
    monkeypatch.setattr(quadrature, "_most_nodes", lambda density: 16)
    with pytest.warns(jc.FitWarning, match="quadrature cannot be trusted"):
        assert not jc.posterior(jc.Weibull, SAMPLE, PRIOR, "quadrature").converged


def test_quadrature_that_starts_too_coarse_refines(monkeypatch):
    monkeypatch.setattr(quadrature, "SIZES", {2: 128})
    post, brute = jc.posterior(jc.Weibull, SAMPLE, PRIOR, "quadrature"), weibull_brute()
    assert len(post.weights) > 128
    assert abs(post.estimate("scale") - brute.mean("scale")) < quadrature.TRUSTED * brute.sd("scale")
