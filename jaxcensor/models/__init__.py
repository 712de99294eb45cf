"""Models with covariates: which distribution holds under which conditions.

- ``conditions`` holds a sample's covariates, and ``steps`` those that change during a test.
- ``formula`` parses a formula, ``design`` makes its columns, and ``regression`` makes a model of them.
- ``rows`` gives any model's distribution at each row of a sample.
- ``levels`` finds the distinct conditions of a test, and puts conditions into words.
- ``labels`` puts the like components of a mixture in order.
- ``strength`` is the stress-strength reliability of two distributions.
"""
