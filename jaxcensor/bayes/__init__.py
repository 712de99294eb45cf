"""Bayesian inference. A posterior is a weighted set of models, however it was computed.

Each part imports only those listed before it. Only ``priors``, and what builds on it, loads NumPyro.

- ``settings``, ``losses``, ``method``: what a user asks for.
- ``tails``: whether an expectation is finite, judged along paths into the posterior's tails.
- ``weighted_sample``, ``exact_quantiles``, ``estimates``: Bayes estimates and credible intervals, with their verdicts.
- ``own_draws``, ``to_arviz``: draws that come from a user, and those that go to ArviZ.
- ``result``: ``Posterior``.
- ``priors``: each kind of prior, as a density on unconstrained coordinates.
- ``geometry``: the posterior density, its modes, its Laplace approximation, and the paths into its tails.
- ``integration``: quadrature, importance sampling, Markov chains and the conjugate update, which give the weighted set.
  Also the formulas of Lindley and of Tierney and Kadane, whose result is an ``approximation``.
- ``requests``, ``posterior``, ``e_bayes``: the public calls.
- ``restoring``, ``reexpansion``: a saved posterior, or a saved approximation, put together again.
- ``side_by_side``: the table of several methods' estimates.
"""
