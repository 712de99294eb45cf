"""The subcommands. Each module is named for its own, and has ``run(arguments)``, which returns the exit status.

- ``fit``: estimates for one family, or the catalogue ranked. It hands a Bayesian fit to ``posterior``, one with no
  interval to ``expectations``, and a table for a manuscript to ``tables``.
- ``predict``: the failures that a test did not see. It hands a count of them to ``forecast``.
- ``plan``: optimal inspection times or removals. It hands a test that shows a reliability to ``demonstration``.
- ``simulate``: a simulation study, from a TOML file.
- ``families``: the catalogue of families.
"""
