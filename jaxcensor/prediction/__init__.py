"""Predictions of failures that were not seen.

Each such failure Y has H(Y) = H(x0) + W, where H is the cumulative hazard, x0 is a time that Y is known to follow, and
the increment W is a sum of independent exponentials.

- ``predict``: the public call, for one target or for a table of them.
- ``targets``: ``Removed``, ``Next`` and ``Future``, and the x0 and the rates of W for each.
- ``stages``: when a test withdrew units, and which failures remained at its end.
- ``setting``: the conditions of a prediction, and the group that it follows from.
- ``source``: where the parameters come from, a plug-in estimate or a posterior, and whether the mean of Y exists.
- ``predictive``: the distribution of Y, in compiled code.
- ``result``: ``Prediction``, with its point predictors and prediction intervals.
- ``calibration``: bootstrap calibration of a plug-in interval.
- ``count``: ``Count``, the number of failures to come among the units that are running.
- ``counts``: its distribution, its calibrated interval and its forecast by period.
- ``point``: the public call ``predict_point``.
- ``joint``: the estimators behind it, which optimise over the parameters and a later failure together.
"""
