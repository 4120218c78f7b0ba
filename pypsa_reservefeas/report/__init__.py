"""Shows results: `plot` draws figures, and a `Page` goes to an HTML file or to the terminal."""

from pypsa_reservefeas.report import plot

__all__ = ["plot"]
