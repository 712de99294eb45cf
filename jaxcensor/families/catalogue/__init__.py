"""The built-in families. Each is written as a user's is, and adds what closed forms it has.

``log`` and ``exp`` in a formula are jax.numpy's. ``formulas.log_space`` supplies the logarithms of the time and of the
positive parameters, and reads the logarithm of a result off its last ``exp``. So a hazard that is written as
exp(log h) never underflows in a likelihood.
"""
