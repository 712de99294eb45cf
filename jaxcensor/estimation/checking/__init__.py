"""Checking a fit: ``nonparametric`` estimates to compare it with, ``goodness`` of fit, and ``ranking`` families.

``npmle`` finds the nonparametric maximum likelihood estimate behind Turnbull's, and ``truncated`` adds right
truncation. ``incidence`` is Aalen and Johansen's estimate, and ``nested`` the likelihood ratio test.
"""
