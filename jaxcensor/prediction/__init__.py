"""Predictions of failures that were not seen."""
