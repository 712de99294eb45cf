"""Work on traced programs (JAX's jaxprs) as lists of steps, which is many times faster than tracing them again.

- ``simplify`` builds flat programs with nothing repeated, and ``size`` tells what one costs.
- ``differentiate`` and ``vectorise`` are forward mode and ``vmap``. They take JAX's own rule for each kind of step.
- ``templates`` keeps each such rule once it has been traced.
- ``elementwise`` keeps a special function as one step, until it is known how that is best computed.
- ``mirror`` keeps the loops of XLA's older emitters vectorised.
- ``saturate`` runs a program so that no step overflows, which tells an overflow from a true infinity.
- ``callbacks`` keeps float64 through a user's call back to Python.
- ``interpreter`` runs a program in NumPy with no compiling, by the rules in ``operations``, ``indexing`` and
  ``generator``. ``eager`` does that for code that cannot be traced.
"""
