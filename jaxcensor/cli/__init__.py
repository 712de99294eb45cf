"""The ``jaxcensor`` command.

These load without JAX, so that the help and usage errors are quick:

- ``main``: the entry point, which turns errors into messages and exit statuses.
- ``arguments``: the flags and the help.
- ``advice``: rewords the library's messages in terms of flags.
- ``output``: prints tables, JSON and warnings.
- ``cache``: JAX's persistent compilation cache, in a private folder.

These load once there is work:

- ``commands``: a module for each subcommand.
- ``fitting``: reads and fits a sample, for ``fit`` and ``predict``.
- ``formulas``: the flags that make a model with covariates.
- ``use``: lives and acceleration factors at each ``--at``.
- ``reports``: ``--report``.
- ``cluster``: ``--scheduler``.
"""
