"""Confidence intervals for any quantity.

Each method has one kernel, which a single fit, a bootstrap, a plot and a study all call.

- ``scales``: the log and logit scales, and how a quantity's own is told.
- ``delta``: standard errors by the delta method, and Wald intervals.
- ``profile``: the profile likelihood, and likelihood-ratio intervals.
- ``bootstrap``: the bootstrap-t, and the percentile bootstrap.
- ``sides``: one-sided bounds, by any of them.
- ``no_failures``: the exact bound that is left when no unit failed.
- ``single``: those for one fit, with their caveats in words.
"""
