"""Parametric models of life. A family is any one function of its distribution, and the others are derived.

- ``constraints``, ``specification``: the parameters, apart from any distribution.
- ``model``, ``conditional``: parameter values that give a distribution, and the ``at`` by which they do.
- ``family``: the model that is its own distribution, and the base class of every family, built-in or a user's.
- ``forms``, ``formulas``: what a family wrote, how that is evaluated, and how what it left out is derived.
- ``rewriting``: a formula as a paper prints it, in a form that keeps its digits.
- ``catalogue``, ``generators``, ``generated``: the built-in families, and ways to make one family from another.
- ``populations``, ``composite``, ``cure``: competing risks and mixtures, their formulas, and those of a cure fraction.
- ``causes``, ``edges``: each cause's share of the failures, and the words for a population that has run to a limit.
- ``times``, ``empirical``, ``structure``: a time with its logarithm, the empirical cumulative hazard that start values
  are read from, and what a formula reveals of its parameters.
- ``members``: the member of a family that meets one condition.
- ``closure``: how the parameters move when the time scale or the hazard is multiplied.
"""
