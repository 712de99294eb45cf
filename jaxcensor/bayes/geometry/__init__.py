"""The shape of a posterior, which is explored before it is integrated.

- ``density``: likelihood times prior, in coordinates where it is nearly normal.
- ``gaussian``: the Laplace approximation, and mixtures of normals.
- ``modes``: the modes, and conditional modes with one coordinate held.
- ``paths``: paths into the tails, and the check that the posterior is proper.
- ``exploration``: all of that for one sample on the host, with its findings in words.
"""
