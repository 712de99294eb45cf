"""Where results are kept: in ``memory``, or in a ``store`` on disk, whose ``manifest`` says which study it holds."""
