"""Optimal design of life tests: the expected Fisher information, and the test plans that make the most of it.

- ``information``: ``jc.information``, the expected Fisher information of a scheme.
- ``values``: the planning values, which are the distributions that a plan assumes.
- ``criteria``: the D-optimal, A-optimal and quantile-variance design criteria.
- ``progress``: the expected times and counts at each stage of a test.
- ``comparison``: ``jc.compare_plans``, the table of those for any schemes.
- ``plan``: ``jc.Plan``, the result of a search.
- ``inspections``: ``jc.optimal_inspections``. It runs the augmented Lagrangian method of ``inspection_search``.
- ``removals``: ``jc.optimal_removals``. It runs the exhaustive or the local search of ``removal_search``.
- ``removal_screen``: the approximation by which that local search picks the schemes to evaluate exactly.
- ``stresses``: ``jc.optimal_stresses``. It runs the exchange algorithm and the descents of ``stress_search``.
- ``demonstration``: ``jc.demonstration``, the least test that shows a reliability.
- ``sizes``: the same scheme for another number of units, or shared out among groups.
"""
