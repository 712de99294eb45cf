"""Most tests share one exponential fit, to save compiling."""

import pytest
from matplotlib.figure import Figure

import jaxcensor as jc
from tests.plots.references import AWKWARD, SAMPLE


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="session")
def fit():
    return jc.fit(jc.Exponential, SAMPLE)


@pytest.fixture(scope="session")
def post():
    """The shape is gamma with a + 4 and b + the sum of log(1 + t), since the scale is known to be 1."""
    return jc.posterior(jc.Lomax, SAMPLE, jc.SolandPrior("shape", a=2.0, b=1.0, grid={"scale": [1.0]}))


@pytest.fixture(scope="session")
def study():
    return jc.simulate(jc.Exponential(2.0), [jc.TypeII(12, 8), jc.TypeII(6, 4)], methods={AWKWARD: "mle"}, reps=200)
