import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import MCMC
from scipy import stats

from jaxcensor.bayes.integration.gibbs import MetropolisWithinGibbs

pytestmark = pytest.mark.xdist_group("posteriors")


@pytest.mark.exhaustive
@pytest.mark.usefixtures("x64")
def test_the_gibbs_kernel_tunes_itself_under_numpyro():
    widths = np.array([0.01, 100.0])
    kernel = MetropolisWithinGibbs(lambda z: jnp.sum((z / widths) ** 2) / 2)
    mcmc = MCMC(kernel, num_warmup=2000, num_samples=20_000, progress_bar=False)
    mcmc.run(jax.random.key(0), init_params=jnp.zeros(2))
    draws = np.asarray(mcmc.get_samples())
    assert_allclose((np.diff(draws, axis=0) != 0).mean(axis=0), 0.44, atol=0.05)
    assert all(stats.kstest(column, "norm").pvalue > 0.001 for column in (draws[::20] / widths).T)
