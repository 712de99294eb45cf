"""The one log-likelihood. Every sample reduces to a tuple of ``terms``, and ``likelihood`` sums them."""
