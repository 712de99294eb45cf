"""Priors.

- ``prior``: the base class, a density on unconstrained coordinates, with ``ranges`` and ``laws`` to build on.
- ``packing``: a law as a pytree that is the same in every process.
- ``independent``, ``numpyro_model``, ``weak``: a law for each parameter, a NumPyro model, and the default.
- ``soland``: a grid with a conjugate gamma at each point. With ``names``, it loads no NumPyro.
- ``choice``: which of these a user's argument stands for.
"""
