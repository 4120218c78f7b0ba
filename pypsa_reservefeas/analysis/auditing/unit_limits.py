"""The range, ramp and lookahead rules of generators and links: eq. (7) to (17)."""

from collections.abc import Iterator

import numpy as np

from pypsa_reservefeas.analysis.auditing.findings import lagged
from pypsa_reservefeas.analysis.auditing.reserve_limits import Calls, Limit, at_bus
from pypsa_reservefeas.problem import Fleet
from pypsa_reservefeas.problem.cubes import Array, times
from pypsa_reservefeas.schedule.arrays import Holding

Span = tuple[Array, Array]  # P + D⁺ and P − D⁻


class UnitLimits:
    """The limits of a fleet under a given commitment, in MW of its own output."""

    def __init__(self, holding: Holding) -> None:
        fleet = holding.assets
        assert isinstance(fleet, Fleet)
        self.fleet, self.on, self.calls = fleet, holding.on, Calls(fleet.gain)
        self.start, self.stop = holding.switches
        self.size = np.where(fleet.is_unit, fleet.size, 0.0)
        self.gmin, self.gmax, self.out, _ = np.broadcast_arrays(
            fleet.min_pu * self.size, fleet.max_pu * self.size, fleet.out, self.on
        )
        # One schedule serves all scenarios, so for it the narrowest range counts.
        self.narrowest = (
            np.where(self.out, -np.inf, self.gmin).max(axis=0, keepdims=True),
            np.where(self.out, np.inf, self.gmax).min(axis=0, keepdims=True),
        )
        self.running = fleet.is_unit & ~self.out
        self.position = np.arange(self.on.shape[1])[None, :, None]

        self.known = ~np.isnan(fleet.p_before[:1])
        self.p_before = np.nan_to_num(fleet.p_before[:1])
        up, down = fleet.reserves_before("full")
        self.high_before, self.low_before = self.p_before + up, self.p_before - down

        self.start_ramp = self._ramp(fleet.ramp_start, fleet.ramp_up)
        self.stop_ramp = self._ramp(fleet.ramp_stop, fleet.ramp_down)
        staying = self.on - self.start
        # A switch allows a move either way, since the unit may consume.
        switching = times(self.start_ramp, self.start) + times(self.stop_ramp, self.stop)
        self.rise = times(self._ramp(fleet.ramp_up, fleet.ramp_start), staying) + switching
        self.fall = times(self._ramp(fleet.ramp_down, fleet.ramp_stop), staying) + switching
        self.ramped = self.running & ~lagged(self.out, 1, False) & (self.known | (self.position > 0))

    def _ramp(self, limit: Array, twin: Array) -> Array:
        """PyPSA takes a missing limit as 1 if its twin is given, and as none otherwise."""
        missing = np.where(np.isnan(twin[:1]).all(axis=1, keepdims=True), np.inf, 1.0)
        return times(np.where(np.isnan(limit[:1]), missing, limit[:1]), self.size)

    def limits(self, scheduled: Array, now: Span, left: Span, lookahead: int) -> Iterator[Limit]:
        """Return the room for reserve beside an output of `now`, which the next snapshot sees as `left`."""
        high, low = now
        calls = self.calls
        yield Limit("range_up", "range", calls.raising(0), _only(self.running, self.gmax * self.on - high))
        yield Limit("range_down", "range", calls.lowering(0), _only(self.running, low - self.gmin * self.on))
        yield from self._swings(now, left)
        for j in range(1, min(lookahead, self.on.shape[1]) + 1):
            yield from self.consecutive(scheduled, j)
        yield from self._begun_earlier(lookahead)

    def without_output(self) -> Iterator[Limit]:
        """Where the output isn't known, the two reserves must still fit into the range together."""
        room = _only(self.running, (self.gmax - self.gmin) * self.on)
        yield Limit("range_up", "range", self.calls.raising(0) + self.calls.lowering(0), room)

    def _swings(self, now: Span, left: Span) -> Iterator[Limit]:
        active = self.ramped & (self.on + self.stop > 0)
        up = self.rise - (now[0] - lagged(left[1], 1, self.low_before))
        down = self.fall - (lagged(left[0], 1, self.high_before) - now[1])
        yield Limit("ramp_up", "swing", self.calls.raising(0) + self.calls.lowering(1), _only(active, up))
        yield Limit("ramp_down", "swing", self.calls.raising(1) + self.calls.lowering(0), _only(active, down))

    def _call_range(self) -> tuple[Array, Array, Array]:
        """Return the least and the most output for calls that add up, and where an outage ends them."""
        unable = (self.gmax < self.gmin) | ((self.gmax == 0) & (self.gmin == 0))
        if self.fleet.component != "Generator":
            return self.gmin, self.gmax, unable
        return *self.narrowest, (unable & ~self.out).any(axis=0, keepdims=True)

    def _restarted(self, count: int) -> Array:
        """Each start in the last `count` snapshots brings the whole range that the unit then has."""
        gmin, gmax, _ = self._call_range()
        brought = (gmax - gmin.clip(max=0)).clip(min=0) * self.start
        return sum((lagged(brought, k) for k in range(count)), np.zeros(brought.shape))

    def consecutive(self, scheduled: Array, j: int) -> Iterator[Limit]:
        """Reserve called from `j` snapshots ago until now adds up, on top of what was scheduled then."""
        gmin, gmax, outage = self._call_range()
        carried = self.fleet.earlier("least", 1)[:1, :1], self.fleet.earlier("most", 1)[:1, :1]
        floor, ceiling = (
            np.where(np.isnan(c), g[:, :1], c) for c, g in zip(carried, (gmin, gmax), strict=True)
        )
        outage_before = (ceiling < floor) | ((ceiling == 0) & (floor == 0))
        ran = self.known & self.fleet.was_on
        least = lagged(gmin, j, np.where(ran, np.minimum(floor, self.low_before), floor))
        most = lagged(gmax, j, np.where(ran, np.maximum(ceiling, self.high_before), ceiling))
        on, starts = lagged(self.on, j, self.fleet.was_on), sum(lagged(self.start, k) for k in range(j))
        unbroken = ~np.any([lagged(outage, k, outage_before) for k in range(1, j + 1)], axis=0)
        applies = (self.position >= j) | ((self.position == j - 1) & self.known)
        applies = applies & self.fleet.is_unit & unbroken & (on + starts > 0)
        up = most * on + self._restarted(j) - lagged(scheduled, j, self.high_before)
        down = lagged(scheduled, j, self.low_before) - least * on + self._restarted(j)
        yield Limit("sustain_up", "consecutive", self.calls.raising(*range(j + 1)), _only(applies, up))
        yield Limit("sustain_down", "consecutive", self.calls.lowering(*range(j + 1)), _only(applies, down))

    def _begun_earlier(self, lookahead: int) -> Iterator[Limit]:
        """A call that began further back than the initial reserves has only the room that it left."""
        unbroken = np.cumsum(self._call_range()[2], axis=1) == 0
        for way, terms in (("up", self.calls.raising), ("down", self.calls.lowering)):
            for lag, room in enumerate(self.fleet.earlier(f"room_{way}")[0, :lookahead], start=1):
                lasts = min(lookahead - lag + 1, self.on.shape[1])
                if (applies := unbroken & (self.position < lasts) & ~np.isnan(room)).any():
                    left = _only(applies, room + self._restarted(lasts))
                    yield Limit(f"sustain_{way}", "consecutive", terms(*range(lasts)), left)

    def locked(self) -> tuple[Array, Array]:
        """Return where the minimum times keep each unit on, and where they keep it off."""
        fleet, found = self.fleet, []
        for switch, least, state in ((self.start, fleet.min_up, True), (self.stop, fleet.min_down, False)):
            carried = (fleet.was_on == state) & (fleet.held_for + self.position < least)
            lags = range(min(least.max(initial=0), self.on.shape[1]))
            recent = sum(lagged(switch, k) * (k < least) for k in lags)
            found.append(np.minimum(carried + recent, 1) * fleet.committable)
        return found[0], found[1]

    def offline_limits(self, lookahead: int, pending: Array) -> Iterator[Limit]:
        """A quick-start unit that may start offers what its start-up ramp reaches, if it can run there."""
        gain = self.fleet.gain.min(axis=0, keepdims=True).clip(min=0)
        most = self.narrowest[1].clip(min=0)
        on_start = np.minimum(self.start_ramp, most)
        able = self.fleet.quick_start & (on_start >= np.where(self.out, np.inf, self.gmin).min(axis=0) - 1e-9)
        ready = able * (1 - self.on - np.maximum(self.locked()[1], self.stop)).clip(min=0)
        yield Limit("quick_start", "range", at_bus("offline", 0), gain * on_start * ready)
        calls = at_bus("offline", *range(min(lookahead + 1, self.on.shape[1])))
        left = (gain * most.max(axis=1, keepdims=True) - pending).clip(min=0)
        yield Limit("sustain_offline", "consecutive", calls, left)


def _only(where: Array, room: Array) -> Array:
    return np.where(where, room, np.inf)
