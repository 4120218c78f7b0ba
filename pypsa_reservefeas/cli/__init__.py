"""The `reservefeas` command.

So that `--help` answers at once, the modules that declare the commands import PyPSA and pandas only inside
their functions.
"""

from pypsa_reservefeas.cli.app import main

__all__ = ["main"]
