"""Numerical integration by rules of a fixed size.

- ``rules``: Gauss-Legendre and tanh-sinh rules on the unit interval.
- ``lattice``: a rank-1 lattice rule (quasi-Monte Carlo) over all of space, in up to four dimensions.
- ``partial_sums``: a rule for expectations over the partial sums of independent exponentials.
"""
