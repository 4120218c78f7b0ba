"""`Problem`: a network's components, and the reserve products and limits that span them, as arrays."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_reservefeas.problem.components import Assets, Branches, Fleet, Loads, Storage, Stores
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.rules import Rules


@dataclass(frozen=True)
class Interfaces(Assets):
    on_branches: Array  # (branch, name): the weight of each flow, the lines before the transformers
    on_links: Array
    lower: Array  # cubes in MW, infinite on a side that is open
    upper: Array
    price: Array  # per MWh of overload; infinite where the limit is hard


@dataclass(frozen=True)
class Offer:
    """What the units of one component offer of one product. The names are those of `Problem.holders`."""

    price: Array
    cap: Array  # 0 for a unit that may not provide


@dataclass(frozen=True)
class Product:
    option: Reserve
    requirement: NDArray[np.float64]  # MW by snapshot, apart from `largest_unit`
    zone: Array  # mask over buses
    offers: dict[str, Offer]  # by component
    steps: tuple[tuple[float, float], ...]  # (MW, price) of shortfall

    @property
    def name(self) -> str:
        return self.option.name

    @property
    def direction(self) -> str:
        return self.option.direction


@dataclass(frozen=True)
class Budget:
    """A global constraint on operation. The last three fields are what a MWh of each member counts."""

    name: str
    kind: str  # PyPSA's `type`
    lower: Array  # cubes, infinite on a side that is open
    upper: Array
    generators: Array  # of output
    storage: Array  # of the fall in level from before the horizon to its end
    stores: Array

    @property
    def constant(self) -> Array:
        return np.where(np.isfinite(self.lower), self.lower, self.upper)

    @property
    def is_supply(self) -> bool:
        """Whether it is a stock of fuel or water for some generators, which reserve too must keep within."""
        alone = not self.storage.any() and not self.stores.any()
        return self.kind == "operational_limit" and alone and bool(np.isfinite(self.upper).any())


@dataclass(frozen=True)
class SetPoint(Assets):
    """The members of a component that have a set point for one of PyPSA's variables."""

    attribute: str
    which: Array  # mask over the component's members
    value: Array  # NaN where none is set


@dataclass(frozen=True)
class Problem:
    rules: Rules
    snapshots: pd.Index
    scenarios: pd.Index | None  # None for a network without them, which is one scenario
    probability: NDArray[np.float64]
    weight: Array  # h, the objective weighting
    hours: Array  # the time that passes in a snapshot
    storage_hours: Array  # the same, as PyPSA's storage balances count it
    buses: pd.Index
    island: Array  # by bus: buses that lines and transformers join share a number
    generators: Fleet
    links: Fleet
    link_ports: tuple[tuple[Array, Array], ...]  # bus (-1 for none) and MW into it per MW of `p`
    storage: Storage
    stores: Stores
    loads: Loads
    branches: tuple[Branches, ...]
    generator_hours: Array  # the weighting by which PyPSA adds up a generator's energy
    energy_min: Array  # MWh of each generator over the horizon; infinite where there is no limit
    energy_max: Array
    budgets: tuple[Budget, ...] = ()
    set_points: tuple[SetPoint, ...] = ()
    risk: tuple[float, float] | None = None  # alpha and omega of (1 - omega) E[cost] + omega CVaR[cost]
    products: tuple[Product, ...] = ()
    outages: Array = field(default_factory=lambda: np.zeros(0, int))  # positions among all the branches
    interfaces: Interfaces | None = None

    @property
    def fleets(self) -> tuple[Fleet, Fleet]:
        return self.generators, self.links

    @property
    def injectors(self) -> tuple[Fleet, Fleet, Storage, Stores]:
        return self.generators, self.links, self.storage, self.stores

    @property
    def holders(self) -> tuple[Fleet, Fleet, Storage, Stores]:
        """The assets that reserve variables exist for: units, and the storage and stores that provide."""
        return (
            self.generators.take(self.generators.is_unit),
            self.links.take(self.links.is_unit),
            self.storage.take(self.storage.provider),
            self.stores.take(self.stores.provider),
        )

    def expected(self, cube: Array) -> NDArray[np.float64]:
        """Return the mean over scenarios, as (snapshot, name)."""
        mean = cube[0] if len(cube) == 1 else np.tensordot(self.probability, cube, axes=1)
        return np.broadcast_to(mean, (len(self.snapshots), cube.shape[2]))
