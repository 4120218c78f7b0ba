"""PyPSA's components as arrays: generators, links, storage units, stores, loads and branches."""

from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from pypsa_reservefeas.problem.cubes import Array, squeezed

Amount = TypeVar("Amount", bound=Any)  # a cube, or an expression
NOMINAL = {  # PyPSA's name for each component's size
    **dict.fromkeys(("Generator", "Link", "StorageUnit"), "p_nom"),
    **dict.fromkeys(("Line", "Transformer"), "s_nom"),
    "Store": "e_nom",
}
# PyPSA's names for the level of storage, for the one before the horizon, and for the flag of a cycle
LEVEL = {"StorageUnit": "state_of_charge", "Store": "e"}
INITIAL = {"StorageUnit": "state_of_charge_initial", "Store": "e_initial"}
CYCLIC = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}


def swapped(feeds: Array, up: Amount, down: Amount) -> tuple[Amount, Amount]:
    """Exchange the two for the members that don't feed their bus: a consumer gives more by doing less."""
    if feeds.all():
        return up, down
    if isinstance(up, np.ndarray):
        return np.where(feeds, up, down), np.where(feeds, down, up)  # type: ignore[return-value]
    return up * feeds + down * ~feeds, down * feeds + up * ~feeds


@dataclass(frozen=True)
class Step:
    """A price that holds from `start` on. A member that lacks the step has an infinite `start`."""

    start: Array
    price: Array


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


@dataclass(frozen=True)
class Assets:
    """The active members of one PyPSA component."""

    component: str
    names: pd.Index

    def __len__(self) -> int:
        return len(self.names)

    def take(self, which: Array) -> Self:
        """Return the members that a mask or a list of positions selects."""
        return _take(replace(self, names=self.names[which]), which)


def _take(record: Any, which: Array) -> Any:
    """Select along the last axis of each array of a dataclass, and of those of its steps and its past."""
    taken: dict[str, Any] = {}
    for key, value in vars(record).items():
        if isinstance(value, np.ndarray):
            taken[key] = squeezed(value[..., which]) if value.ndim == 3 else value[..., which]
        elif isinstance(value, tuple):
            taken[key] = tuple(_take(part, which) for part in value)
    return replace(record, **taken)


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
        """Turn (up, down) at the bus into (more, less) output, or back."""
        return swapped(self.gain > 0, up, down)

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
    def widest(self) -> tuple[Array, Array]:
        """The range that each member has at any time, in any scenario in service, per unit."""
        least, most = np.where(self.out, np.inf, self.min_pu), np.where(self.out, -np.inf, self.max_pu)
        return least.min(axis=(0, 1)), most.max(axis=(0, 1))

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


def mid_cycle(assets: Storage | Stores) -> Array:
    """Return whose cycle began in an earlier window."""
    return np.zeros(len(assets), bool) if assets.cycle_end is None else ~np.isnan(assets.cycle_end[0, 0])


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
