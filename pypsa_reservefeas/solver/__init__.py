"""Solves a `Program`, by decomposition or in extensive form. docs/solver.md explains the method."""

from pypsa_reservefeas.solver.fixed_schedule import centre_plants, respond
from pypsa_reservefeas.solver.matrix import Matrix, flatten
from pypsa_reservefeas.solver.method import optimise
from pypsa_reservefeas.solver.state import SolveState

__all__ = ["Matrix", "SolveState", "centre_plants", "flatten", "optimise", "respond"]
