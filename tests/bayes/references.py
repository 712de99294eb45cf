"""Posteriors by brute force in SciPy, and the one Weibull problem whose compiled code most tests share."""

from functools import cache

import numpy as np
import numpyro.distributions as nd
from numpy.testing import assert_allclose
from scipy import interpolate, optimize, special, stats

import jaxcensor as jc

TIMES = np.array([1.9, 3.4, 4.1, 6.0, 7.7, 8.3, 11.2, 14.8])
REMOVED = np.array([1, 0, 2, 0, 0, 1, 0, 2])
SAMPLE = jc.Sample.progressive(TIMES, REMOVED)
PRIOR = {"shape": nd.Gamma(4.0, 2.0), "scale": nd.Gamma(3.0, 0.25)}


class Brute:
    """The midpoint rule on a product grid. Each axis is (low, high), or (low, high, "log") for geometric steps."""

    def __init__(self, log_density, size=400, **axes):
        self.logged = {name: len(axis) == 3 for name, axis in axes.items()}
        self.edges = {
            name: np.linspace(*(np.log(axis[:2]) if self.logged[name] else axis), size + 1)
            for name, axis in axes.items()
        }
        middles = np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in self.edges.values()), indexing="ij", sparse=True)
        self.values = {name: np.exp(x) if self.logged[name] else x for name, x in zip(axes, middles, strict=True)}
        with np.errstate(all="ignore"):
            logs = log_density(**self.values) + sum(np.log(x) for k, x in self.values.items() if self.logged[k])
        logs = np.where(np.isnan(logs), -np.inf, logs) + sum(np.log(x[1] - x[0]) for x in self.edges.values())
        self.log_evidence = special.logsumexp(logs)
        self.weights = np.exp(logs - self.log_evidence)

    def mean(self, values):
        return (self.weights * (self.values[values] if isinstance(values, str) else values)).sum()

    def sd(self, name):
        return np.sqrt(self.mean((self.values[name] - self.mean(name)) ** 2))

    def ppf(self, name, p):
        edges, axis = self.edges[name], list(self.edges).index(name)
        masses = np.moveaxis(self.weights, axis, 0).reshape(len(edges) - 1, -1).sum(axis=1)
        cdf = interpolate.CubicSpline(edges, np.append(0.0, masses.cumsum()))
        x = np.array([optimize.brentq(lambda x, p=p: cdf(x) - p, edges[0], edges[-1], xtol=1e-14) for p in np.ravel(p)])
        return (np.exp(x) if self.logged[name] else x).reshape(np.shape(p))


def shortest(ppf, level):
    def ends(start):
        return ppf(np.array([start, start + level]))

    bounds = 1e-9, 1 - level - 1e-9
    return ends(optimize.minimize_scalar(lambda p: np.ptp(ends(p)), bounds=bounds, options={"xatol": 1e-10}).x)


def progressive(law, times=TIMES, removed=REMOVED):
    """The log-likelihood under a SciPy law whose parameters are arrays."""
    return sum(law.logpdf(t) + (r * law.logsf(t) if r else 0.0) for t, r in zip(times, removed, strict=True))


def weibull_loglik(shape, scale, times=TIMES):
    return progressive(stats.weibull_min(shape, scale=scale), times)


def weibull_brute(rate=0.25, times=TIMES):
    def log_density(shape, scale):
        prior = stats.gamma(4, scale=0.5).logpdf(shape) + stats.gamma(3, scale=1 / rate).logpdf(scale)
        return prior + weibull_loglik(shape, scale, times)

    return Brute(log_density, shape=(0.05, 10, "log"), scale=(0.5, 300, "log"))


@cache
def weibull(method):
    return jc.posterior(jc.Weibull, SAMPLE, PRIOR, method)


# For a mean and for the ends of a 95% interval, in posterior standard deviations. With 2,000 effective draws the Monte
# Carlo errors are 0.022 and, in the long tail of a skewed posterior, about 0.1.
SLACK = {"quadrature": (0.002, 0.02), "nuts": (0.09, 0.4), "gibbs": (0.09, 0.4)}


def assert_agrees(post, brute):
    assert post.converged
    for_mean, for_ends = SLACK[post.method]
    for name in brute.values:
        sd = brute.sd(name)
        assert_allclose(post.estimate(name), brute.mean(name), rtol=0, atol=for_mean * sd, err_msg=name)
        assert_allclose(post.interval(name), brute.ppf(name, [0.025, 0.975]), rtol=0, atol=for_ends * sd, err_msg=name)


# The grid and the gamma priors of a Soland prior for the Lomax.
SCALES, A, B, WEIGHTS = np.array([[5.0, 12.0, 30.0], [2.0, 3.0, 5.0], [2.0, 1.5, 1.0], [0.5, 0.3, 0.2]])
