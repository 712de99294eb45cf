"""Bayesian inference. A posterior is a weighted set of models, however it was computed.

Each part imports only those listed before it. Only ``priors``, and what builds on it, loads NumPyro.

- ``settings``, ``losses``, ``method``: what a user asks for.
- ``tails``: whether an expectation is finite, judged along paths into the posterior's tails.
- ``weighted_sample``, ``exact_quantiles``, ``estimates``: Bayes estimates and credible intervals, with their verdicts.
- ``result``: ``Posterior``.
- ``priors``: each kind of prior, as a density on unconstrained coordinates.
- ``geometry``: the posterior density, its modes, its Laplace approximation, and the paths into its tails.
- ``integration``: quadrature, Markov chains and the conjugate update, which give the weighted set.
- ``posterior``: the public call.
"""
