"""What happened in a run of snapshots, and where a solved network holds it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_reservefeas.problem.component_table import Table
from pypsa_reservefeas.problem.components import Assets, Fleet
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.data import Problem
from pypsa_reservefeas.problem.stale_results import holds_results, recorded_products, schedule_adds_up
from pypsa_reservefeas.reserve import DIRECTIONS

Results = dict[str, dict[str, Array]]
_FRAMES = {
    "Generator": {"output": "p"},
    "Link": {"output": "p0"},
    "StorageUnit": {
        "level": "state_of_charge",
        "dispatch": "p_dispatch",
        "store": "p_store",
        "spill": "spill",
    },
    "Store": {"level": "e", "output": "p"},
}


@dataclass(frozen=True)
class Trajectory:
    """Results as cubes, by component and kind.

    The kinds are `status`, `scheduled`, `output` and `level`; the reserves `up`, `down` and `offline`, in MW
    at the bus; `more` and `less`, the output set aside for the calls of links; and a storage unit's
    `dispatch`, `store` and `spill`.
    """

    problem: Problem
    results: Mapping[str, Mapping[str, Array]]
    overlap: int = 0  # the last snapshots, which only looked ahead

    def within(self, cube: Array) -> Array:
        """Return a cube with a value for each snapshot that binds."""
        count = len(self.problem.snapshots)
        return np.broadcast_to(cube, (len(cube), count, cube.shape[2]))[:, : count - self.overlap]

    def get(self, assets: Assets, kind: str, absent: float = 0.0) -> Array:
        found = self.results.get(assets.component, {})
        return self.within(found.get(kind, np.full((1, 1, len(assets)), absent)))

    def status(self, fleet: Fleet) -> Array:
        """Return who is on, and how far if the commitment was linearized, without a solver's noise."""
        status = np.where(fleet.committable, self.get(fleet, "status", 1), 1.0)
        return np.where(np.abs(status - status.round()) < 1e-5, status.round(), status)

    def scheduled(self, fleet: Fleet) -> Array:
        """Return the day-ahead output. Where there is none, as for links, the expected one stands in."""
        if "scheduled" in self.results.get(fleet.component, {}):
            return self.get(fleet, "scheduled")
        return self.mean(self.get(fleet, "output", np.nan))

    def mean(self, cube: Array) -> Array:
        return cube if len(cube) == 1 else np.tensordot(self.problem.probability, cube, axes=1)[None]


def solved_before(n: pypsa.Network, window: pd.Index) -> pd.Index:
    """Return the unbroken run of solved snapshots that ends where the window begins.

    PyPSA fills snapshots that it hasn't solved with zeros, which leave the load unmet.
    """
    earlier = n.snapshots[: n.snapshots.get_loc(window[0])]
    if earlier.empty or not holds_results(n):
        return earlier[:0]
    loads = Table(n, "Load", earlier)
    supplies = [Table(n, c, earlier).series("p", 0) for c in ("Generator", "StorageUnit", "Store")]
    supplied = sum(np.abs(np.nan_to_num(mw)).sum(axis=(0, 2)) for mw in (*supplies, loads.series("shed", 0)))
    demanded = np.abs((loads.number("sign", -1) * loads.series("p_set", 0)).sum(axis=2)).sum(axis=0)
    blank = np.isnan(supplies[0]).all(axis=(0, 2)) | ((supplied == 0) & (demanded > 0))
    unsolved = np.flatnonzero(np.broadcast_to(blank, len(earlier)))
    return earlier[unsolved.max(initial=-1) + 1 :]


def read_results(n: pypsa.Network, snapshots: pd.Index) -> Results:
    """Read the result frames, and the hook's own unless a later solve has made them stale."""
    hooked = schedule_adds_up(n, snapshots[-1:])
    products = recorded_products(n)
    results = {}
    for component, frames in _FRAMES.items():
        table = Table(n, component, snapshots)
        found = {kind: _total(table, frame) for kind, frame in frames.items()}
        if component in ("Generator", "Link"):
            found["status"] = table.series("status", 1)[:1]  # files leave out a status of 1 throughout
        if hooked:
            found |= {way: _total(table, f"reserve_{way}")[:1] for way in DIRECTIONS}
            found["offline"] = _total(table, *(f"offline_{product}" for product in products))[:1]
            found |= _set_aside(table)
        if hooked and component == "Generator":
            found["scheduled"] = _total(table, "p_scheduled")[:1]
        results[component] = found
    return results


def _set_aside(table: Table) -> dict[str, Array]:
    changes = [
        _total(table, f"backing_{way}_more") - _total(table, f"backing_{way}_less") for way in DIRECTIONS
    ]
    return {
        "more": changes[0].clip(min=0) + changes[1].clip(min=0),
        "less": -changes[0].clip(max=0) - changes[1].clip(max=0),
    }


def _total(table: Table, *frames: str) -> Array:
    return sum(
        (np.nan_to_num(table.series(frame, 0)) for frame in frames), np.zeros((1, 1, len(table.names)))
    )
