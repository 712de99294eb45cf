"""Numerical methods. Nothing here knows of lifetimes or censoring.

- ``optimisation``: Taylor expansions, the damped Newton method, root finding and bounded minimisation.
- ``quadrature``: Gauss-Legendre, tanh-sinh and lattice rules, and a rule for sums of exponentials.
- ``special``: elementary functions, and the tails of the normal, gamma, beta and hypoexponential distributions.
- ``sums``, ``searching``: a fast cumulative sum, and binary search.
- ``threefry``: JAX's random numbers from a faster generator.
- ``weighted``: log-sum-exp, weighted quantiles and the highest posterior density interval.
"""
