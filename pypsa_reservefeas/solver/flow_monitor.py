"""Finds the flow limits that a dispatch violates, and writes only those as rows.

A row is dense, with a distribution factor for every injection, but few lines ever bind. As in Xavier, Qiu,
Wang and Thimmapuram (2019), only the worst few of each snapshot are added at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pypsa_reservefeas.formulation import Program
from pypsa_reservefeas.formulation.algebra import Expr
from pypsa_reservefeas.formulation.program import FlowLimit, Injection
from pypsa_reservefeas.problem.cubes import Array
from pypsa_reservefeas.problem.outage_screen import worst_outages
from pypsa_reservefeas.problem.power_flow import PowerFlow
from pypsa_reservefeas.solver.linear_maps import Coefficients, Sparse, diagonal, pick, selector
from pypsa_reservefeas.solver.row_set import RowSet, stack

WORST_FEW = 4  # rows for each scenario and snapshot in one round
NO_KEYS = np.zeros((0, 4), int)  # a row's key is (family, snapshot, member, outage or -1)


@dataclass(frozen=True)
class _Sum:
    """An expression by (snapshot, name): a row of `coefs` for each, and `const` by (scenario or 1, row)."""

    coefs: Coefficients
    const: Array
    count: int  # of snapshots

    @classmethod
    def of(cls, expr: Expr, width: int) -> Self:
        return cls(Coefficients.of(expr, width), expr.const.reshape(len(expr.const), -1), expr.shape[0])

    @classmethod
    def at_buses(cls, injections: list[Injection], buses: int, width: int) -> Self:
        parts = []
        for bus, power in injections:
            count, own = power.shape[0], cls.of(power, width)
            place = (np.arange(count)[:, None] * buses + np.maximum(bus, 0)).ravel()
            parts.append(own.mixed(selector(place, count * buses).T @ diagonal(np.tile(bus >= 0, count))))
        coefs = sum((part.coefs for part in parts[1:]), parts[0].coefs)
        return cls(coefs, sum((part.const for part in parts[1:]), parts[0].const), parts[0].count)

    def mixed(self, matrix: Sparse) -> "_Sum":
        return _Sum(
            self.coefs.transformed(lambda coefs: matrix @ coefs), (matrix @ self.const.T).T, self.count
        )

    def at(self, values: Array) -> Array:
        total = self.coefs.at(values) + self.const
        return total.reshape(len(total), self.count, -1)

    def weighted(self, snapshot: Array, weights: Array) -> "_Sum":
        """Return a row for each of `snapshot`: that snapshot's names, added up with a row of `weights`."""
        row, name = np.nonzero(weights)
        entries = weights[row, name], (row, snapshot[row] * weights.shape[1] + name)
        return self.mixed(Sparse(entries, shape=(len(weights), self.const.shape[1])))

    def take(self, scenarios: Array) -> "_Sum":
        return _Sum(self.coefs.take(scenarios), pick(self.const, scenarios), self.count)

    def rescaled(self, columns: Sparse, power: float) -> "_Sum":
        return _Sum(
            self.coefs.transformed(lambda coefs: coefs @ columns / power), self.const / power, self.count
        )


@dataclass(frozen=True)
class _Family:
    """A `FlowLimit`, with its expressions as matrices."""

    name: str
    weights: Sparse
    lower: Array
    upper: Array
    beside: _Sum
    called: _Sum | None
    shares: Array
    lost: Array
    moved: Array  # (member, outage): the share of the lost branch's flow that moves to the member

    @classmethod
    def of(cls, limit: FlowLimit, moved: Array, shape: tuple[int, int], width: int) -> Self:
        beside = Expr.constant(0, (shape[0], len(limit.names))) if limit.beside is None else limit.beside
        every = np.zeros((1, *beside.shape))
        called = _Sum.at_buses(limit.called, shape[1], width) if limit.called else None
        bounds = limit.lower + every, limit.upper + every
        return cls(
            limit.name,
            limit.weights,
            *bounds,
            _Sum.of(beside, width),
            called,
            limit.shares,
            limit.outages,
            moved,
        )

    def take(self, scenarios: Array) -> Self:
        lower, upper, shares = (pick(cube, scenarios) for cube in (self.lower, self.upper, self.shares))
        called = self.called and self.called.take(scenarios)
        return replace(
            self, lower=lower, upper=upper, shares=shares, beside=self.beside.take(scenarios), called=called
        )

    def rescaled(self, columns: Sparse, power: float) -> Self:
        beside, called = (
            self.beside.rescaled(columns, power),
            self.called and self.called.rescaled(columns, power),
        )
        return replace(self, lower=self.lower / power, upper=self.upper / power, beside=beside, called=called)


@dataclass(frozen=True)
class FlowMonitor:
    laws: PowerFlow
    injection: _Sum
    shift: _Sum
    families: tuple[_Family, ...]

    @classmethod
    def of(cls, program: Program) -> Self:
        problem, width = program.problem, program.width
        laws, shape = (
            PowerFlow(problem.branches, problem.island),
            (len(problem.snapshots), len(problem.buses)),
        )
        nothing = [(np.zeros(0, int), Expr.constant(0, (shape[0], 0)))]
        shift = Expr.constant(0, (shape[0], len(laws))) if program.shift is None else program.shift
        injection = _Sum.at_buses(
            program.injections if len(laws) and program.injections else nothing, shape[1], width
        )
        moved = zip(program.flow_limits, _outage_shares(program.flow_limits, laws), strict=True)
        families = tuple(_Family.of(limit, shares, shape, width) for limit, shares in moved)
        return cls(laws, injection, _Sum.of(shift, width), families)

    def take(self, scenarios: Array) -> "FlowMonitor":
        families = tuple(family.take(scenarios) for family in self.families)
        return FlowMonitor(self.laws, self.injection.take(scenarios), self.shift.take(scenarios), families)

    def rescaled(self, columns: Sparse, power: float) -> "FlowMonitor":
        """Return the monitor for columns that are multiplied by `columns`, and flows in units of `power`."""
        families = tuple(family.rescaled(columns, power) for family in self.families)
        injection, shift = self.injection.rescaled(columns, power), self.shift.rescaled(columns, power)
        return FlowMonitor(self.laws, injection, shift, families)

    @property
    def sums(self) -> list[Coefficients]:
        """The coefficients that the rows are made of."""
        return [self.injection.coefs, *(family.beside.coefs for family in self.families)]

    def flows(self, values: Array) -> Array:
        """Return the flows as (scenario, snapshot, branch), from values by (scenario, column)."""
        return self.laws.flows(self.injection.at(values), self.shift.at(values))

    def activities(self, values: Array, base: Array | None = None) -> Iterator[tuple[_Family, Array, Array]]:
        """Yield each family with its branch flows, and with what it limits before any outage.

        `base` are the flows, for a model that has them as variables.
        """
        values = np.asfortranarray(values)  # else each sparse product makes this copy
        if base is None:
            base = self.flows(values) if self.families else np.zeros(0)
        for family in self.families:
            flows = base
            if family.called is not None:
                fed = family.called.at(values)
                flows = base + self.laws.flows(fed - family.shares * self._island_totals(fed))
            limited = (family.weights @ flows.reshape(-1, flows.shape[2]).T).T.reshape(*flows.shape[:2], -1)
            yield family, flows, limited + family.beside.at(values)

    def _island_totals(self, fed: Array) -> Array:
        members = selector(self.laws.island, self.laws.island.max() + 1)
        return (fed.reshape(-1, fed.shape[2]) @ members)[:, self.laws.island].reshape(fed.shape)

    def violations(
        self, values: Array, tolerance: float, base: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the scenario, the key and the excess of each limit that is violated by over `tolerance`.

        Of a member's limits after outages, only the worst is listed.
        """
        found = [(np.zeros(0, int), NO_KEYS, np.zeros(0))]
        for number, (family, flows, limited) in enumerate(self.activities(values, base)):
            excess, outage = np.maximum(limited - family.upper, family.lower - limited), np.array(-1)
            if len(family.lost):
                room = family.upper - limited, limited - family.lower
                excess, outage = worst_outages(family.moved, flows[..., family.lost], *room)
            s, t, member = np.nonzero(excess > tolerance)
            worst = np.broadcast_to(outage, excess.shape)[s, t, member]
            found.append((s, np.column_stack([0 * t + number, t, member, worst]), excess[s, t, member]))
        scenarios, keys, amounts = (np.concatenate(part) for part in zip(*found, strict=True))
        return scenarios, keys, amounts

    def worst_new(self, values: Array, known: Array, tolerance: float) -> Array:
        """Return the keys to add to `known`: of the worst few violations in each scenario and snapshot."""
        scenario, keys, excess = self.violations(values, tolerance)
        new = self.are_new(keys, known)
        return np.unique(keys[new][self.worst_few(scenario[new], keys[new], excess[new])], axis=0)

    @staticmethod
    def are_new(keys: Array, known: Array) -> Array:
        return ~np.isin(_codes(keys), _codes(known))

    def worst_few(self, scenario: Array, keys: Array, excess: Array) -> Array:
        """Return the positions of the worst few violations in each scenario and snapshot."""
        cell = scenario * self.injection.count + keys[:, 1]
        order = np.lexsort((-excess, cell))
        return order[np.arange(len(order)) - np.searchsorted(cell[order], cell[order]) < WORST_FEW]

    def all_keys(self, most: float) -> Array:
        """Return the key of every limit, or none if there are more than `most`."""
        shapes = [(self.injection.count, f.weights.shape[0], max(len(f.lost), 1)) for f in self.families]
        if sum(map(np.prod, shapes)) > most:
            return NO_KEYS
        keys = [NO_KEYS]
        for number, (family, shape) in enumerate(zip(self.families, shapes, strict=True)):
            t, member, outage = np.indices(shape).reshape(3, -1)
            keys.append(np.column_stack([0 * t + number, t, member, outage - (len(family.lost) == 0)]))
        return np.concatenate(keys)

    def linear(self, snapshot: Array, weights: Array) -> _Sum:
        """Return weighted sums of the flows in some snapshots, in terms of the columns."""
        by_bus, by_shift = self._sensitivities(weights)
        fed, turned = self.injection.weighted(snapshot, by_bus), self.shift.weighted(snapshot, by_shift)
        return _Sum(fed.coefs + turned.coefs, fed.const + turned.const, fed.count)

    def _sensitivities(self, weights: Array) -> tuple[Array, Array]:
        """Work out each distinct sum once: a line that binds does so in many snapshots."""
        marks = weights @ np.random.default_rng(0).uniform(1, 2, weights.shape[1])
        _, first, same = np.unique(marks, return_index=True, return_inverse=True)
        by_bus, by_shift = self.laws.sensitivities(weights[first])
        return by_bus[same], by_shift[same]

    def rows(self, keys: Array) -> RowSet:
        """Return the rows of these keys, in their order."""
        runs = np.split(keys, np.flatnonzero(np.diff(keys[:, 0])) + 1)
        return stack([self._rows(self.families[run[0, 0]], *run[:, 1:].T) for run in runs])

    def _rows(self, family: _Family, snapshot: Array, member: Array, outage: Array) -> RowSet:
        weights = _branch_weights(family, member, outage)
        flow = self.linear(snapshot, weights)
        own = selector(snapshot * family.weights.shape[0] + member, family.beside.const.shape[1])
        beside = family.beside.mixed(own)
        coefs, const = flow.coefs + beside.coefs, flow.const + beside.const
        if family.called is not None:
            coefs += self._called_flow(family, family.called, snapshot, weights)
        lower, upper = (bound[:, snapshot, member] - const for bound in (family.lower, family.upper))
        name, role = (np.full(len(member), label, dtype=object) for label in (family.name, "line"))
        return RowSet(coefs, lower, upper, name, role, snapshot, member)

    def _called_flow(self, family: _Family, called: _Sum, snapshot: Array, weights: Array) -> Coefficients:
        """A call's flow is that of feeding it in, less that of taking its total out at the loads."""
        by_bus = self._sensitivities(weights)[0]
        island = self.laws.island[self.laws.bus0[abs(weights).argmax(axis=1)]]
        total = called.weighted(snapshot, 1.0 * (self.laws.island == island[:, None])).coefs.common
        shares = np.broadcast_to(family.shares, (len(family.shares), called.count, by_bus.shape[1]))
        taken = np.array([np.einsum("kb,kb->k", own[snapshot], by_bus) for own in shares])
        deviations = tuple(diagonal(taken[0] - own) @ total for own in taken) if len(taken) > 1 else ()
        return called.weighted(snapshot, by_bus).coefs + Coefficients(diagonal(-taken[0]) @ total, deviations)

    def congestion_prices(self, keys: Array, duals: Array) -> Array:
        """Return what the rows' duals, (scenario, key), add to each price, as (scenario, snapshot, bus)."""
        prices = np.zeros((len(duals), self.injection.count, len(self.laws.island)))
        for key in np.flatnonzero(duals.any(axis=0)):
            family, t, member, outage = keys[key]
            weights = _branch_weights(self.families[family], np.array([member]), np.array([outage]))
            prices[:, t] += duals[:, [key]] * self.laws.sensitivities(weights)[0]
        return prices


def _branch_weights(family: _Family, member: Array, outage: Array) -> Array:
    """After an outage, a member also carries a share of what the lost branch did."""
    weights = family.weights[member].toarray()
    after = np.flatnonzero(outage >= 0)
    weights[after, family.lost[outage[after]]] += family.moved[member[after], outage[after]]
    return weights


def _outage_shares(limits: list[FlowLimit], laws: PowerFlow) -> Iterator[Array]:
    """Yield each limit's `moved`. They are large, so the two sides of a limit share theirs."""
    factors, found = {}, {}
    for limit in limits:
        lost, key = id(limit.outages), (id(limit.outages), id(limit.weights))
        if lost not in factors:
            factors[lost] = laws.outage_factors(limit.outages).T
        if key not in found:
            found[key] = limit.weights @ factors[lost]
        yield found[key]


def _codes(keys: Array) -> Array:
    """Return one value for each key, so that keys can be looked up."""
    return np.ascontiguousarray(keys, np.int64).view(np.dtype((np.void, 32))).ravel()
