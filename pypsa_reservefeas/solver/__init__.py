"""Solves a `Program`, by decomposition or whole. docs/solver.md explains the method."""

from pypsa_reservefeas.solver.driver import optimise
from pypsa_reservefeas.solver.fixed import centre_plants, respond
from pypsa_reservefeas.solver.matrix import Matrix, flatten
from pypsa_reservefeas.solver.watch import Watch

__all__ = ["Matrix", "Watch", "centre_plants", "flatten", "optimise", "respond"]
