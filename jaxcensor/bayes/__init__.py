"""Priors, posteriors and losses."""
