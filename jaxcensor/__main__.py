"""``python -m jaxcensor`` is the ``jaxcensor`` command."""

import sys

from jaxcensor.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
