"""The problem as plain arrays.

An array with three axes, a cube, is (scenario, snapshot, name). The first two have length 1 where nothing
varies along them, so cubes broadcast against each other. An array with one axis has an entry for each name.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.rules import Rules

Array = NDArray[Any]
Amount = TypeVar("Amount", bound=Any)  # a cube, or an expression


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
class Past:
    """A snapshot before the horizon, as far as PyPSA's columns can't describe it. NaN says nothing."""

    status: Array  # of a unit that was ever partly on
    least: Array  # the range in MW
    most: Array
    gain: Array
    room_up: Array  # MW that a call which began then may still add up to
    room_down: Array
    offline: Array  # MW held while off
    drawn: Array  # MWh that the calls of then take from a level or a budget
    absorbed: Array  # and that they add to a level

    def take(self, which: Array) -> "Past":
        return Past(*(squeezed(cube[..., which]) for cube in vars(self).values()))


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
            if isinstance(steps, tuple) and all(isinstance(step, Step | Past) for step in steps):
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
    past: tuple[Past, ...] = field(default=(), kw_only=True)  # the latest first

    def earlier(self, kind: str, depth: int = 0) -> Array:
        """Return a field of `past` as (scenario, snapshots back, name), at least `depth` snapshots deep."""
        unknown = np.full((1, 1, len(self)), np.nan)
        cubes = [getattr(past, kind) for past in self.past] + [unknown] * (depth - len(self.past))
        return np.concatenate(np.broadcast_arrays(*cubes), axis=1) if cubes else unknown[:, :0]

    def width(self, hours: Array) -> Array:
        """Return how far the output can ever move within a snapshot, per unit of size."""
        return np.maximum(self.max_pu, 0) - np.minimum(self.min_pu, 0)

    def swapped(self, up: Amount, down: Amount) -> tuple[Amount, Amount]:
        """Exchange the two for the members that consume at their bus: they give more by doing less."""
        feeds = self.gain > 0
        if feeds.all():
            return up, down
        if isinstance(up, np.ndarray):
            return np.where(feeds, up, down), np.where(feeds, down, up)  # type: ignore[return-value]
        return up * feeds + down * ~feeds, down * feeds + up * ~feeds

    def moves(self, up: Amount, down: Amount) -> tuple[Amount, Amount]:
        """Return how far reserves at the bus raise the members' own output, and how far they lower it."""
        per_mw = np.divide(1, np.abs(self.gain), out=np.zeros(self.gain.shape), where=self.gain != 0)
        raised, lowered = self.swapped(up, down)
        return raised * per_mw, lowered * per_mw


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
    def unable(self) -> Array:
        """Where a member has no range at all."""
        return (self.max_pu < self.min_pu) | ((self.max_pu == 0) & (self.min_pu == 0))

    @property
    def out(self) -> Array:
        """Where a committable unit can't run in a scenario, though it can in another."""
        return self.unable & ~self.unable.all(axis=0) & self.committable

    @property
    def idle(self) -> Array:
        """Where an outage leaves a member no reserve, whatever its status."""
        return np.any(self.unable & ~self.out, axis=0, keepdims=True)

    @property
    def narrowest(self) -> tuple[Array, Array]:
        """The range that all scenarios in service have, per unit."""
        least, most = np.where(self.out, -np.inf, self.min_pu), np.where(self.out, np.inf, self.max_pu)
        return least.max(axis=0, keepdims=True), most.min(axis=0, keepdims=True)

    @property
    def on_before(self) -> Array:
        """The status before the horizon, which a linearized commitment may have left fractional."""
        partly = self.earlier("status", 1)[0, 0]
        return np.where(self.was_on & (partly > 0), partly, self.was_on)

    def range_before(self, least: Array, most: Array) -> tuple[Array, Array]:
        """Return the range before the horizon, per unit: the one carried over, or else the first given."""
        size = np.where(self.size > 0, self.size, np.nan)
        low, high = (self.earlier(kind, 1)[:1, :1] / size for kind in ("least", "most"))
        return np.where(np.isnan(low), least[:, :1], low), np.where(np.isnan(high), most[:, :1], high)

    def reserves_before(self, level: str) -> tuple[Array, Array]:
        """Return R₀⁺ and R₀⁻ as changes of output. Level `none` counts them as 0."""
        carried = self.earlier("gain", 1)[:1, :1]
        then = replace(self, gain=np.where(np.isnan(carried), self.gain[:1, :1], carried))
        raised, lowered = then.moves(self.up_before * (level != "none"), self.down_before * (level != "none"))
        return raised[0, 0], lowered[0, 0]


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
    cycle_end: Array | None = None  # the level with which a cycle began in an earlier window; NaN for none

    def energy_per_mw(self, hours: Array) -> tuple[Array, Array]:
        """Return the MWh that a MW more of output draws in a snapshot, and those that a MW less stores."""
        return hours / self.efficiency_dispatch, hours * self.efficiency_store


@dataclass(frozen=True)
class Stores(Injectors):
    """Stores. Their size and limits are of energy."""

    standing_loss: Array
    cyclic: Array
    initial: Array
    holding_cost: Array
    cycle_end: Array | None = None

    def width(self, hours: Array) -> Array:
        return np.maximum(self.max_pu - self.min_pu, 0) / np.where(hours > 0, hours, np.inf)

    def energy_per_mw(self, hours: Array) -> tuple[Array, Array]:
        return hours, hours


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
    emergency_pu: Array  # the limit after another branch is lost

    @property
    def shifter(self) -> Array:
        """Which branches have a phase shift that each scenario chooses."""
        return np.any(self.shift_min < self.shift_max, axis=(0, 1))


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
