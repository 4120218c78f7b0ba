"""The reserve that each provider holds of each product, and what limits it apart from range and ramp."""

from dataclasses import dataclass

import numpy as np

from pypsa_reservefeas.formulation.algebra import Expr, total
from pypsa_reservefeas.formulation.program import Program
from pypsa_reservefeas.formulation.units import Units
from pypsa_reservefeas.problem.components import Fleet, Injectors
from pypsa_reservefeas.problem.cubes import Array, times


@dataclass(frozen=True)
class Holdings:
    """One component's reserves, in MW at the bus."""

    assets: Injectors
    up: Expr  # R⁺: the spinning part of all upward products
    down: Expr
    held: dict[str, Expr]  # by product
    offline: dict[str, Expr]  # the part of `held` that doesn't spin

    def moves(self, *directions: str) -> tuple[Expr, Expr]:
        """Return how far a full call in these directions raises the holders' own output, and lowers it."""
        nothing = Expr.constant(0, self.up.shape)
        up = total([self.up, *self.offline.values()]) if "up" in directions else nothing
        return self.assets.moves(up, self.down if "down" in directions else nothing)


def carried(earlier: Array, count: int, lookahead: int) -> Array:
    """Return, for each of `count` snapshots, the sum of the values before the horizon in its lookahead."""
    sums = np.cumsum(np.pad(np.nan_to_num(earlier), ((0, 0), (1, 0), (0, 0))), axis=1)
    return sums[:, (lookahead - np.arange(count)).clip(0, earlier.shape[1])]


def hold_reserves(program: Program, assets: Injectors) -> Holdings:
    c, names, problem = assets.component, assets.names, program.problem
    width = assets.width(problem.storage_hours) * np.abs(assets.gain)
    span = times(width.max(axis=0, keepdims=True), assets.size_max)
    quick = assets.quick_start if isinstance(assets, Fleet) else np.zeros(len(assets), bool)
    totals, held, offline = [], {}, {}
    for direction in ("up", "down"):
        products = [product for product in problem.products if product.direction == direction]
        caps = {product.name: np.minimum(product.offers[c].cap, span) for product in products}
        reserve = program.variable(
            f"{c}-reserve_{direction}", names, upper=np.minimum(sum(caps.values()), span)
        )
        totals.append(reserve)
        if len(products) == 1 and products[0].option.spinning:
            held[products[0].name] = reserve
        elif products:
            for product in products:
                p, cap = product.name, caps[product.name]
                held[p] = program.variable(f"{c}-held_{p}", names, upper=cap)
                if not product.option.spinning and quick.any():
                    offline[p] = program.variable(f"{c}-offline_{p}", names, upper=cap * quick)
                    program.add(f"{c}-offline_{p}-part", names, offline[p] <= held[p])
            spinning = total(held[product.name] - offline.get(product.name, 0) for product in products)
            program.add(f"{c}-reserve_{direction}-products", names, reserve.equals(spinning))
    for product in problem.products:
        program.charge("reserve", problem.weight * product.offers[c].price * held[product.name])
    return Holdings(assets, totals[0], totals[1], held, offline)


def limit_response(program: Program, u: Units, holdings: Holdings) -> None:
    """Fit all products that must answer within a time into the unit's ramp over that time."""
    problem, fleet = program.problem, u.fleet
    # A unit that can cross its whole range in time needs no row.
    width = np.where(u.limit.out, np.inf, (u.limit.gmax - u.limit.gmin) * np.abs(fleet.gain))
    width = width.max(axis=0, keepdims=True)
    own_ramps = fleet.swapped(fleet.ramp_up, fleet.ramp_down)
    for direction, own_ramp in zip(("up", "down"), own_ramps, strict=True):
        timed = {
            p.name: minutes
            for p in problem.products
            if p.direction == direction and (minutes := p.option.response_minutes)
        }
        ramp = own_ramp * np.abs(fleet.gain)
        per_minute = np.divide(
            ramp, 60 * problem.hours, out=np.nan * ramp * problem.hours, where=problem.hours > 0
        )
        for minutes in sorted(set(timed.values())):
            due = total(holdings.held[p] - holdings.offline.get(p, 0) for p in timed if timed[p] <= minutes)
            name = f"{fleet.component}-reserve-response_{direction}_{minutes:g}"
            within = due <= minutes * np.nan_to_num(per_minute) * u.state.on
            program.add(name, u.names, within, minutes * per_minute < width)


def limit_offline(program: Program, u: Units, holdings: Holdings) -> None:
    """Let a quick-start unit that may start offer what it could reach by starting."""
    if not holdings.offline:
        return
    rules, c, limit = program.problem.rules, u.fleet.component, u.limit
    offline = total(holdings.offline.values())
    gain = np.maximum(u.fleet.gain, 0).min(axis=0, keepdims=True)
    most = np.where(limit.out, np.inf, limit.gmax).min(axis=0, keepdims=True)
    on_start = np.minimum(limit.su, most)
    on_start = np.where(on_start >= limit.lowest, np.maximum(on_start, 0), 0)
    program.add(
        f"{c}-reserve-quick_start",
        u.names,
        offline <= gain * on_start * u.state.may_start,
        u.fleet.quick_start,
    )
    if rules.level == "full":
        highest = gain * np.maximum(most, 0).max(axis=1, keepdims=True)
        before = carried(u.fleet.earlier("offline"), offline.shape[0], rules.lookahead)
        calls = offline.recent(rules.lookahead + 1) + np.minimum(before, times(highest, u.fleet.size_max))
        program.add(
            f"{c}-reserve-sustain_offline", u.names, calls <= highest * u.state.size, u.fleet.quick_start
        )
