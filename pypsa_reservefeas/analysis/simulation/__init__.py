"""Operation day after day: commit ahead, then dispatch each step against what really happens."""

from pypsa_reservefeas.analysis.simulation.simulation_result import Simulation
from pypsa_reservefeas.analysis.simulation.study import simulate

__all__ = ["Simulation", "simulate"]
