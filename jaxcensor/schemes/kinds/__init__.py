"""The kinds of scheme and sample.

- ``ordered``, ``generalized``: tests that wait for failures in order, which are generalized order statistics.
- ``adaptive``: such tests with removals that are decided as they run.
- ``timed``, ``hybrid``: tests that stop by the clock, or by a rule of both times and failures.
- ``inspection``: tests that count failures at inspections.
- ``field``: right-censored and interval data, which follow no scheme.
- ``own``: a user's scheme.
- ``groups``, ``joint``: tests that set conditions. ``grouped`` is any sample with covariates, and ``pooling`` joins its
  parts.
"""
