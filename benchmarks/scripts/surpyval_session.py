"""The steps of ``session`` that SurPyval has, on the same data."""

import json
import warnings

import numpy as np
import surpyval

# jc.datasets.load("air-conditioning-progressive"), written out so that SurPyval is not charged for importing JAX.
TIMES = np.array([1.0, 3.0, 5.0, 11.0, 11.0, 14.0, 42.0])
REMOVED = np.array([3, 3, 3, 5, 3, 3, 3])

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    times = np.append(TIMES, np.repeat(TIMES, REMOVED))
    censored = (np.arange(len(times)) >= len(TIMES)).astype(int)
    fit = surpyval.Weibull.fit(times, censored)
    fit.param_cb("alpha")
    fit.param_cb("beta")
    fit.cb(24.0)
    surpyval.fit_best(times, censored)
    print(json.dumps(fit.params.tolist()))
