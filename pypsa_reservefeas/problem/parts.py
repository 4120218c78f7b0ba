"""The problem as plain arrays.

A `Cube` has the axes (scenario, snapshot, name). The first two have length 1 where nothing varies along
them, so cubes broadcast against each other. A `Vector` has one entry for each name.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.rules import Rules

Cube = NDArray[Any]
Vector = NDArray[Any]


def squeezed(cube: Cube) -> Cube:
    """Return the cube with length 1 along scenarios, and along snapshots, where nothing varies."""
    for first in (np.s_[:1], np.s_[:, :1]):
        if np.array_equal(cube, np.broadcast_to(cube[first], cube.shape), equal_nan=True):
            cube = cube[first]
    return cube


@dataclass(frozen=True)
class Assets:
    """The active members of one PyPSA component."""

    component: str
    names: pd.Index

    def __len__(self) -> int:
        return len(self.names)

    def take(self, which: Vector) -> Self:
        """Return the members that a mask or a list of positions selects."""
        arrays: dict[str, Any] = {
            key: value[..., which] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        arrays = {key: squeezed(value) if value.ndim == 3 else value for key, value in arrays.items()}
        return replace(self, names=self.names[which], **arrays)


@dataclass(frozen=True)
class Sized(Assets):
    """Assets with a capacity. Every other limit of theirs is per unit of it."""

    size: Vector  # the largest of any scenario
    scale: Cube  # the share of `size` that exists in each scenario; `min_pu` and `max_pu` include it
    extendable: Vector
    size_max: Vector  # the most it can become: `size` unless extendable
    min_pu: Cube
    max_pu: Cube


@dataclass(frozen=True)
class Injectors(Sized):
    """Assets that feed a bus, and so may hold reserve."""

    bus: Vector  # position in `Problem.buses`; for a link, its electric side
    carrier: Vector
    gain: Cube  # MW into `bus` for each unit of output: `sign`, or a link's efficiency or -1
    provider: Vector  # whether it may hold reserve
    marginal_cost: Cube


@dataclass(frozen=True)
class Fleet(Injectors):
    """Generators or links. Those that are committable or providers are called units, the others plants."""

    committable: Vector
    quick_start: Vector
    ramp_up: Cube  # NaN where no limit is given, as are the next three
    ramp_down: Cube
    ramp_start: Cube
    ramp_stop: Cube
    min_up: Vector
    min_down: Vector
    start_cost: Cube
    stop_cost: Cube
    stand_by_cost: Cube
    surcharge: Cube  # on redispatch, per unit of output
    was_on: Vector
    held_for: Vector  # snapshots spent in the state `was_on`
    p_before: Cube  # NaN where unknown
    up_before: Vector  # reserves before the horizon, in MW at `bus`
    down_before: Vector

    @property
    def is_unit(self) -> Vector:
        return self.committable | self.provider

    @property
    def out(self) -> Cube:
        """Where a committable unit can't run in a scenario, though it can in another."""
        unable = (self.max_pu < self.min_pu) | ((self.max_pu == 0) & (self.min_pu == 0))
        return unable & ~unable.all(axis=0) & self.committable

    def reserves_before(self, level: str) -> tuple[Vector, Vector]:
        """Return R₀⁺ and R₀⁻ as changes of output. Level `none` counts them as 0."""
        gain = self.gain[0, 0]
        share = np.divide(level != "none", np.abs(gain), out=np.zeros(len(self)), where=gain != 0)
        up, down = self.up_before * share, self.down_before * share
        return np.where(gain > 0, up, down), np.where(gain > 0, down, up)


@dataclass(frozen=True)
class Storage(Injectors):
    """Storage units."""

    max_hours: Cube
    efficiency_store: Cube
    efficiency_dispatch: Cube
    standing_loss: Cube
    inflow: Cube
    cyclic: Vector
    initial: Cube
    holding_cost: Cube
    spill_cost: Cube


@dataclass(frozen=True)
class Stores(Injectors):
    """Stores. Their size and limits are of energy."""

    standing_loss: Cube
    cyclic: Vector
    initial: Cube
    holding_cost: Cube


@dataclass(frozen=True)
class Loads(Assets):
    bus: Vector
    demand: Cube  # MW taken from the bus, `sign` included


@dataclass(frozen=True)
class Branches(Sized):
    """Lines or transformers."""

    ptdf: NDArray[np.float64]  # (bus, name): flow for 1 MW fed in at the bus, taken out at its island's first


@dataclass(frozen=True)
class Offer:
    """What the units of one component offer of one product. The names are those of `Problem.holders`."""

    price: Cube
    cap: Cube  # 0 for a unit that may not provide


@dataclass(frozen=True)
class Product:
    option: Reserve
    requirement: NDArray[np.float64]  # MW by snapshot, apart from `largest_unit`
    zone: Vector  # mask over buses
    offers: dict[str, Offer]  # by component
    steps: tuple[tuple[float, float], ...]  # (MW, price) of shortfall

    @property
    def name(self) -> str:
        return self.option.name

    @property
    def direction(self) -> str:
        return self.option.direction


@dataclass(frozen=True)
class Problem:
    rules: Rules
    snapshots: pd.Index
    scenarios: pd.Index | None  # None for a network without them, which is one scenario
    probability: NDArray[np.float64]
    weight: Cube  # h, the objective weighting
    hours: Cube  # the time that passes in a snapshot
    storage_hours: Cube  # the same, as PyPSA's storage balances count it
    buses: pd.Index
    island: Vector  # by bus: buses that lines and transformers join share a number
    generators: Fleet
    links: Fleet
    link_ports: tuple[tuple[Vector, Cube], ...]  # bus (-1 for none) and MW into it per MW of `p`
    storage: Storage
    stores: Stores
    loads: Loads
    branches: tuple[Branches, ...]
    products: tuple[Product, ...] = ()

    @property
    def holders(self) -> tuple[Fleet, Fleet, Storage]:
        """The assets that reserve variables exist for: generator units, link units and storage providers."""
        return (
            self.generators.take(self.generators.is_unit),
            self.links.take(self.links.is_unit),
            self.storage.take(self.storage.provider),
        )

    def expected(self, cube: Cube) -> NDArray[np.float64]:
        """Return the mean over scenarios, as (snapshot, name)."""
        mean = cube[0] if len(cube) == 1 else np.tensordot(self.probability, cube, axes=1)
        return np.broadcast_to(mean, (len(self.snapshots), cube.shape[2]))
