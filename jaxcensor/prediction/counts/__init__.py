"""The number of failures to come among the units that are still running, as in a warranty forecast.

A unit that is running at age a fails within w with probability 1 - S(a + w)/S(a), whatever the others do. So the count
has the Poisson-binomial distribution, and under a posterior a mixture of those.

- ``fleet``: the units that can fail, and each one's chance of failing in a period.
- ``poisson_binomial``: the distribution of the count, from those chances.
- ``calibration``: bootstrap calibration of its interval.
- ``refits``: the bootstrap for that, at a cost that does not grow with the number of units.
- ``result``: ``CountPrediction``, with its interval and its table of periods.
"""
