"""`python -m pypsa_reservefeas` is the `reservefeas` command."""

import sys

from pypsa_reservefeas.cli import main

if __name__ == "__main__":
    sys.exit(main())
