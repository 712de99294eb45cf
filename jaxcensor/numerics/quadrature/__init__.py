"""Numerical integration.

- ``rules``: Gauss-Legendre and tanh-sinh rules on the unit interval.
- ``gauss``: the Gauss rule of any distribution.
- ``adaptive``: integrals over the real line, on panels that are bisected where the error is largest.
- ``lattice``: a rank-1 lattice rule (quasi-Monte Carlo) over all of space, in up to four dimensions.
- ``partial_sums``: a rule for expectations over the partial sums of independent exponentials.
"""
