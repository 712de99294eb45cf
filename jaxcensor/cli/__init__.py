"""The ``jaxcensor`` command.

These load without JAX, so that the help and usage errors are quick:

- ``main``: the entry point, which turns errors into messages and exit statuses.
- ``arguments``: the flags and the help.
- ``help_texts``: the examples and tables below the flags in the help.
- ``reading_flags``: the flags that say how to read a file.
- ``advice``: rewords the library's messages in terms of flags.
- ``output``: prints tables, JSON and warnings.

These load once there is work:

- ``commands``: a module for each subcommand.
- ``fitting``: reads and fits a sample, for ``fit`` and ``predict``.
- ``formulas``: the flags that make a model with covariates.
- ``saved``: a saved fit, in place of a file of data.
- ``use``: each ``--quantity``, and the lives and acceleration factors at each ``--at``.
- ``reports``: ``--report`` and ``--save``.
- ``cluster``: ``--scheduler``.
"""
