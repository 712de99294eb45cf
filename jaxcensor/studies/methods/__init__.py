"""A ``runner`` for each kind of method. They call the kernels that single results use, on a block at a time.

- ``fitted``, ``predictors``, ``custom``: the estimators of ``fit``, the point predictors, and a user's own estimator.
- ``columns``, ``intervals``: from their estimates to columns, with Wald, profile or bootstrap intervals.
- ``posteriors``, ``bayesian``, ``approximated``: the compiled steps of Bayes methods, and their runners.
- ``sharing``: which of those methods share a posterior.
"""
