"""The performance ``measures`` with their Monte Carlo errors, schemes in the papers' ``notation``, and ``tables``."""
