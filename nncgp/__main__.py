"""`python -m nncgp` is the `nncgp` command."""

import sys

from nncgp.cli import main

if __name__ == "__main__":
    sys.exit(main())
