"""The one place where code is compiled. No other module keeps a ``jax.jit`` of what may meet a user's code.

- ``kernels`` has ``compiled``, which takes the place of ``jax.jit``, and keeps what was traced.
- ``keys`` finds the users' code among a kernel's arguments, and ``fingerprints`` tells what such code computes.
- ``traced`` turns a user's function into an argument, so that other numbers in it need no new code.
- ``levels`` decides how hard to work on a traced program, and ``executables`` interprets or compiles it accordingly.
- ``disk`` keeps traces and executables between processes, in the place that ``folder`` finds.
"""
