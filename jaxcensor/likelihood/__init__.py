"""The one log-likelihood. Every sample reduces to a tuple of ``terms``, and ``likelihood`` sums them.

``causes`` has the terms of competing risks. ``conditioned`` gives a term's rows their covariates, and ``observations``
suits both to one model.
"""
