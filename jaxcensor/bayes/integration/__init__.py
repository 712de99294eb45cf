"""The ways to turn a posterior density into a weighted set of models.

- ``quadrature``: adaptive quasi-Monte Carlo on lattices.
- ``chains``, ``gibbs``, ``diagnostics``: NUTS and Metropolis-within-Gibbs, with R-hat and the effective sample size.
- ``conjugate``: the exact update of a gamma prior, or of Soland's.
"""
