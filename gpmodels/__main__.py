"""Runs the command line as ``python -m gpmodels``."""

import sys

from gpmodels._cli import main

if __name__ == "__main__":
    sys.exit(main())
