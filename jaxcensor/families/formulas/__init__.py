"""From what a family wrote to all the functions of its distribution.

- ``log_space`` evaluates a written formula in logarithms.
- ``derived`` finds the quantile and the mean numerically.
- ``formulas`` puts those together, for times inside the support. The likelihood is built on it.
- ``support`` extends them to every argument, for the public methods.
- ``table`` interpolates a costly quantile function, for the draws of a study.
- ``validity`` checks that a user's formula is a cumulative hazard.
"""
