"""Data with covariates, and their maximum likelihood estimates by SciPy alone."""

import numpy as np
from scipy import optimize

import jaxcensor as jc

RANDOM = np.random.default_rng(16)
CELSIUS = np.repeat([80.0, 100.0, 120.0], 20)
LOT = np.array(["A", "B"] * 30)
ARRHENIUS = 11604.518 / (CELSIUS + 273.15)
_LIVES = np.exp(-17.0 + 0.7 * ARRHENIUS + 0.4 * (LOT == "B")) * RANDOM.weibull(1.8, 60)
TIMES, EVENT = np.minimum(_LIVES, 600.0), _LIVES < 600
SAMPLE = jc.Sample.right_censored(TIMES, EVENT, covariates={"celsius": CELSIUS, "lot": LOT})


def with_covariates(**covariates):
    return jc.Sample.right_censored(TIMES, EVENT, covariates=covariates)


def weibull_regression(columns, times=TIMES, event=EVENT):
    """The log-likelihood, and the shape, the intercept and the slopes of log scale with their standard errors."""
    x = np.column_stack(columns)
    mean, spread = x.mean(axis=0), x.std(axis=0)
    z = np.column_stack([-np.log(times), np.ones(len(x)), (x - mean) / spread])
    only_shape = np.eye(z.shape[1])[0] * event.sum()

    # In the shape, and the coefficients times it, the log-likelihood is concave.
    def minus_loglik(w):
        return np.exp(-z @ w).sum() + event @ (z @ w + np.log(times)) - event.sum() * np.log(w[0])

    def gradient(w):
        return (event - np.exp(-z @ w)) @ z - only_shape / w[0]

    def hessian(w):
        return (z.T * np.exp(-z @ w)) @ z + np.diag(only_shape) / w[0] ** 2

    start = np.r_[1.0, np.log(times.mean()), np.zeros(x.shape[1])]
    w = optimize.minimize(minus_loglik, start, jac=gradient, hess=hessian, method="trust-exact", tol=1e-10).x
    plain = np.eye(len(w))
    plain[1, 2:], plain[2:, 2:] = -mean / spread, np.diag(1 / spread)
    values, jacobian = np.r_[w[0], (plain @ w)[1:] / w[0]], plain / w[0]
    jacobian[0, 0], jacobian[1:, 0] = 1.0, -values[1:] / w[0]
    return -minus_loglik(w), values, np.sqrt(np.diag(jacobian @ np.linalg.solve(hessian(w), jacobian.T)))
