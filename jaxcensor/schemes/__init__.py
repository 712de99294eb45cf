"""Samples, and the schemes that draw them."""
