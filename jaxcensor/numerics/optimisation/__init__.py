"""Maxima, minima and roots of functions of a few variables.

- ``derivatives``: the second-order Taylor expansion (value, gradient and Hessian) of a sum, in forward mode.
- ``ldl``: the modified LDL factorisation of a small symmetric matrix, and a linear solve.
- ``newton``: the damped Newton method with a trust region, which says why it found no maximum.
- ``roots``: the root of an increasing function, differentiated by the implicit function theorem.
- ``golden``: golden-section search, for a function of one number that need not be smooth.
- ``bounded``: minimisation within bounds, by L-BFGS-B on the host.
"""
