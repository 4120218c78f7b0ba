"""The equations, a family per file. The hook and the solver both get them from `formulate`."""

from pypsa_reservefeas.formulation.assemble import formulate
from pypsa_reservefeas.formulation.program import Program

__all__ = ["Program", "formulate"]
