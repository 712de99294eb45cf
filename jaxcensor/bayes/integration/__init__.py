"""The ways to turn a posterior density into a weighted set of models.

- ``quadrature``: adaptive quasi-Monte Carlo on lattices.
- ``importance``: adaptive importance sampling, with random draws from the same proposal.
- ``chains``, ``gibbs``, ``diagnostics``: NUTS and Metropolis-within-Gibbs, with R-hat and the effective sample size.
- ``conjugate``: the exact update of a gamma prior, or of Soland's.
- ``approximations``: Lindley's, and Tierney and Kadane's, which give expectations and no weighted set.
"""
