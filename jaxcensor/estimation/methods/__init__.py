"""The methods of estimation. ``estimator`` is the base class and maximum likelihood, and ``names`` lists them all."""
