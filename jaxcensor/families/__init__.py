"""Parametric models of life. A family is a cumulative hazard, and all its other functions are derived from that.

- ``constraints``, ``specification``: the parameters, apart from any distribution.
- ``model``: parameter values that give a distribution. This is what is fitted.
- ``family``: the model that is its own distribution, and the base class of every family, built-in or a user's.
- ``formulas``: how what a family wrote is evaluated, and what it left out is derived.
- ``catalogue``, ``generators``: the built-in families, and ways to make one family from another.
- ``times``, ``empirical``, ``structure``: a time with its logarithm, the empirical cumulative hazard that start values
  are read from, and what a formula reveals of its parameters.
"""
