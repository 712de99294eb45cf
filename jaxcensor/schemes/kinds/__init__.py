"""The kinds of scheme and sample.

- ``ordered``, ``generalized``: tests that wait for failures in order, which are generalized order statistics.
- ``adaptive``: such tests with removals that are decided as they run.
- ``timed``: tests that stop by the clock.
- ``inspection``: tests that count failures at inspections.
- ``field``: right-censored and interval data, which follow no scheme.
- ``groups``, ``joint``: tests that set conditions. ``grouped`` is any sample with covariates, and ``pooling`` joins its
  parts.
"""
