"""The problem as plain arrays.

An array with three axes, a cube, is (scenario, snapshot, name). The first two have length 1 where nothing
varies along them, so cubes broadcast against each other. An array with one axis has an entry for each name.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.rules import Rules

Array = NDArray[Any]


def squeezed(cube: Array) -> Array:
    """Return the cube with length 1 along scenarios, and along snapshots, where nothing varies."""
    for first in (np.s_[:1], np.s_[:, :1]):
        if np.array_equal(cube, np.broadcast_to(cube[first], cube.shape), equal_nan=True):
            cube = cube[first]
    return cube


@dataclass(frozen=True)
class Step:
    """A price that holds from `start` on. A member that lacks the step has an infinite `start`."""

    start: Array
    price: Array

    def take(self, which: Array) -> "Step":
        return Step(squeezed(self.start[..., which]), squeezed(self.price[..., which]))


@dataclass(frozen=True)
class Assets:
    """The active members of one PyPSA component."""

    component: str
    names: pd.Index

    def __len__(self) -> int:
        return len(self.names)

    def take(self, which: Array) -> Self:
        """Return the members that a mask or a list of positions selects."""
        arrays: dict[str, Any] = {
            key: value[..., which] for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        arrays = {key: squeezed(value) if value.ndim == 3 else value for key, value in arrays.items()}
        for key, steps in vars(self).items():
            if isinstance(steps, tuple) and all(isinstance(step, Step) for step in steps):
                arrays[key] = tuple(step.take(which) for step in steps)
        return replace(self, names=self.names[which], **arrays)


@dataclass(frozen=True)
class Sized(Assets):
    """Assets with a capacity. Every other limit of theirs is per unit of it."""

    size: Array  # the largest of any scenario
    scale: Array  # the share of `size` that exists in each scenario; `min_pu` and `max_pu` include it
    extendable: Array
    size_max: Array  # the most it can become: `size` unless extendable
    min_pu: Array
    max_pu: Array


@dataclass(frozen=True)
class Injectors(Sized):
    """Assets that feed a bus, and so may hold reserve."""

    bus: Array  # position in `Problem.buses`; for a link, its electric side
    carrier: Array
    gain: Array  # MW into `bus` for each unit of output: `sign`, or a link's efficiency or -1
    provider: Array  # whether it may hold reserve
    marginal_cost: Array


@dataclass(frozen=True)
class Fleet(Injectors):
    """Generators or links. Those that are committable or providers are called units, the others plants."""

    committable: Array
    quick_start: Array
    ramp_up: Array  # NaN where no limit is given, as are the next three
    ramp_down: Array
    ramp_start: Array
    ramp_stop: Array
    min_up: Array
    min_down: Array
    start_cost: Array
    stop_cost: Array
    stand_by_cost: Array
    surcharge: Array  # on redispatch, per unit of output
    was_on: Array
    held_for: Array  # snapshots spent in the state `was_on`
    p_before: Array  # NaN where unknown
    up_before: Array  # reserves before the horizon, in MW at `bus`
    down_before: Array
    must_run: Array | None = None  # masks by snapshot
    must_off: Array | None = None
    held_stop: Array | None = None  # takes the place of `ramp_stop` for reserve at level "standard"
    cold_starts: tuple[Step, ...] = ()  # the whole cost of a start, by snapshots off
    curve: tuple[Step, ...] = ()  # slopes that take over from `marginal_cost`, by output per unit of `size`
    piecewise: Array | None = None  # whose curve PyPSA's own model has too
    quadratic: Array | None = None  # the factor on p² that `curve` stands in for

    @property
    def curved(self) -> Array:
        starts = [step.start[0, 0] < np.inf for step in self.curve]
        return np.logical_or.reduce([np.zeros(len(self), bool), *starts])

    @property
    def is_unit(self) -> Array:
        return self.committable | self.provider

    @property
    def out(self) -> Array:
        """Where a committable unit can't run in a scenario, though it can in another."""
        unable = (self.max_pu < self.min_pu) | ((self.max_pu == 0) & (self.min_pu == 0))
        return unable & ~unable.all(axis=0) & self.committable

    def reserves_before(self, level: str) -> tuple[Array, Array]:
        """Return R₀⁺ and R₀⁻ as changes of output. Level `none` counts them as 0."""
        gain = self.gain[0, 0]
        share = np.divide(level != "none", np.abs(gain), out=np.zeros(len(self)), where=gain != 0)
        up, down = self.up_before * share, self.down_before * share
        return np.where(gain > 0, up, down), np.where(gain > 0, down, up)


@dataclass(frozen=True)
class Storage(Injectors):
    """Storage units."""

    max_hours: Array
    efficiency_store: Array
    efficiency_dispatch: Array
    standing_loss: Array
    inflow: Array
    cyclic: Array
    initial: Array
    holding_cost: Array
    spill_cost: Array


@dataclass(frozen=True)
class Stores(Injectors):
    """Stores. Their size and limits are of energy."""

    standing_loss: Array
    cyclic: Array
    initial: Array
    holding_cost: Array


@dataclass(frozen=True)
class Loads(Assets):
    bus: Array
    demand: Array  # MW taken from the bus, `sign` included


@dataclass(frozen=True)
class Branches(Sized):
    """Lines or transformers."""

    bus0: Array
    bus1: Array
    impedance: Array  # per unit: the reactance or, in a DC grid, the resistance
    shift_min: Array  # of the phase, in degrees
    shift_max: Array

    @property
    def shifter(self) -> Array:
        """Which branches have a phase shift that each scenario chooses."""
        return (self.shift_min < self.shift_max).any(axis=(0, 1))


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

    @property
    def holders(self) -> tuple[Fleet, Fleet, Storage]:
        """The assets that reserve variables exist for: generator units, link units and storage providers."""
        return (
            self.generators.take(self.generators.is_unit),
            self.links.take(self.links.is_unit),
            self.storage.take(self.storage.provider),
        )

    def expected(self, cube: Array) -> NDArray[np.float64]:
        """Return the mean over scenarios, as (snapshot, name)."""
        mean = cube[0] if len(cube) == 1 else np.tensordot(self.probability, cube, axes=1)
        return np.broadcast_to(mean, (len(self.snapshots), cube.shape[2]))
