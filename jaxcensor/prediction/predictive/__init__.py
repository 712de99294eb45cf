"""The predictive distribution of a failure Y with H(Y) = H(x0) + W. It knows nothing of samples, fits or targets.

- ``hypoexponential``: the distribution of the increment W, a sum of independent exponentials.
- ``conditional``: the quantiles, density, mean and mode of Y, given the parameters.
- ``mixture``: the distribution of Y, averaged over a weighted set of parameters.
"""
