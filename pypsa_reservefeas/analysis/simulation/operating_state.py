"""What one real-time step leaves to the next, and one day to the next."""

from dataclasses import dataclass, replace

import numpy as np

from pypsa_reservefeas.analysis.simulation.equipment import Machines, Reservoirs
from pypsa_reservefeas.problem.cubes import Array


@dataclass(frozen=True)
class OperatingState:
    on: Array  # by machine; one that isn't committable is always on
    spell: Array  # steps for which it has been on, or off
    output: Array  # NaN where unknown
    failed: Array
    starts_in: Array  # steps until a quick start that has been ordered takes effect, or inf
    level: Array  # by reservoir
    settled: Array  # (direction, holder): MW fed in when the system was last neither short, nor long
    unsettled_for: Array  # by direction: steps since then

    @classmethod
    def initial(cls, machines: Machines, reservoirs: Reservoirs) -> "OperatingState":
        """Return the state that the network's columns give. Cyclic storage starts half full."""
        least, most = reservoirs.least[0], reservoirs.most[0]
        half = np.where(np.isfinite(most - least), (least + most) / 2, reservoirs.initial)
        return cls(
            on=machines.static("was_on"),
            spell=machines.static("held_for") * float(machines.ratio),
            output=machines.cube("p_before")[0],
            failed=np.zeros(len(machines), bool),
            starts_in=np.full(len(machines), np.inf),
            level=np.where(reservoirs.cyclic, half, reservoirs.initial),
            settled=np.full((2, len(machines) + len(reservoirs)), np.nan),
            unsettled_for=np.zeros(2),
        )

    def without(self, failed: Array, machines: Machines) -> "OperatingState":
        """Return the state in which these machines have only just gone out of service."""
        stops = failed & machines.committable & self.on
        spell, output = np.where(stops, 0.0, self.spell), np.where(failed, 0.0, self.output)
        return replace(self, on=self.on & ~stops, spell=spell, output=output, failed=failed)
