"""Point estimates, their verdicts and their confidence intervals. Each part imports only those listed before it.

- ``status``, ``estimate``: the verdict of a search, and an estimate with its covariance.
- ``reparameterization``, ``shearing``, ``whitening``: a search's coordinates for a family, a model and a regression.
- ``contraction``, ``objective``: the derivatives of a regression with many coefficients, and what a search maximises.
- ``methods``: maximum likelihood, EM, maximum product of spacings and least squares.
- ``problem``: what to fit, and how.
- ``search``: start values, one local search, the multistart, and blocks of replications.
- ``intervals``: the delta method, the profile likelihood and the bootstrap.
- ``expectations``, ``information``: what a test is expected to give, by simulation, and its Fisher information.
- ``effects``: tests of a model's coefficients, and acceleration factors.
- ``boundaries``, ``messages``, ``result``, ``fit``: the host's layer, which checks input, explains and warns.
- ``restoring``: a saved fit put together again.
- ``checking``: nonparametric estimates, goodness of fit, the likelihood ratio test, and ranking families.
"""
