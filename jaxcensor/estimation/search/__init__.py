"""The search for an estimate, which a single fit, a bootstrap and a study share.

- ``starts``, ``magnitudes``: start values from the empirical cumulative hazard, and for a user's model of any size.
- ``dividing``: the share of that estimate which each cause, or each component of a mixture, starts from.
- ``solvers``: maximising with Optax or jaxopt.
- ``local``: one local search from one start, with its verdict. This is the compiled kernel.
- ``multistart``: which starts to try, and which end to believe. It runs on the host.
- ``implicit``: one local search under a caller's transform, with derivatives.
- ``replications``: draw and fit many samples at once.
"""
