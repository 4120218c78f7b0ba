"""Operation day after day: commit ahead, then dispatch each step against what really happens."""

from pypsa_reservefeas.analysis.simulation.simulate_policies import simulate
from pypsa_reservefeas.analysis.simulation.simulation_result import Simulation

__all__ = ["Simulation", "simulate"]
