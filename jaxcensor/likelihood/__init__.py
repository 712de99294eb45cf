"""The one log-likelihood. Every sample reduces to a tuple of ``terms``, and ``likelihood`` sums them.

``conditioned`` gives a term's rows their covariates, and ``observations`` codes those for one model.
"""
