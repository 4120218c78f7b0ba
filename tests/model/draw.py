"""Random small networks. From a seed comes a `Case` whose cost is unknown."""

from functools import partial
from math import inf, nan
from random import Random

import pypsa
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.model.build import Part, battery, line, link, load, part, plant, unit
from tests.model.worked import case, down, up

FREE = {"reserve_up_cost": 0, "reserve_down_cost": 0}
HOLDERS = "Generator", "Link", "StorageUnit"


def seeds(count):
    """Run a test on this many seeds. A smaller seed is no simpler network, so a failure isn't shrunk."""
    limits = settings(max_examples=count, phases=[Phase.explicit, Phase.generate], report_multiple_bugs=False)
    return lambda test: limits(given(seed=st.integers(0, 10**6))(test))


class Dice:
    def __init__(self, seed):
        self.random = Random(seed)
        self.snapshots = self.pick(1, 2, 3, 4, 4)
        odds = [1] + [self.pick(0, 1, 1, 2, 5) for _ in range(self.pick(0, 1, 2, 2, 3))]
        self.random.shuffle(odds)
        self.probability = {f"s{i}": odd / sum(odds) for i, odd in enumerate(odds)} if odds[1:] else None
        self.buses = "abcd"[: self.pick(1, 2, 3, 3, 4)]

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, probability):
        return self.random.random() < probability

    def bus(self):
        return self.pick(*self.buses)

    def number(self, low, high):
        return round(self.random.uniform(low, high), 2)

    def series(self, low, high):
        return [self.number(low, high) for _ in range(self.snapshots)]

    def uncertain(self, draw, *limits):
        return {name: draw(*limits) for name in self.probability} if self.probability else draw(*limits)

    def sometimes(self, probability, **columns):
        return {column: value for column, value in columns.items() if self.chance(probability)}


def _unit(d, name):
    size, least = d.pick(60, 100, 150), d.pick(0, 0.1, 0.2, 0.4)
    before = d.pick((3, 0), (3, 0), (1, 0), (0, 1), (0, 3), (0, 0))
    return unit(name, d.number(-5, 60), bus=d.bus(), p_nom=size, p_min_pu=least).but(
        up_time_before=before[0],
        down_time_before=before[1],
        reserve_up_cost=d.number(0, 12),
        reserve_down_cost=d.number(0, 12),
        **d.sometimes(
            0.5,
            start_up_cost=d.pick(50, 900),
            shut_down_cost=d.pick(0, 80),
            stand_by_cost=d.pick(10, 300),
            min_up_time=d.pick(1, 2, 3),
            min_down_time=d.pick(1, 2, 3),
            ramp_limit_up=d.pick(0.15, 0.3, 0.6),
            ramp_limit_down=d.pick(0.15, 0.3, 0.6),
            ramp_limit_start_up=d.pick(0.4, 0.5, 0.8),
            ramp_limit_shut_down=d.pick(0.4, 0.5, 0.8),
            p_init=size * d.number(least, 0.7),
            reserve_up_init=d.pick(0, 5, 15),
            reserve_down_init=d.pick(0, 5),
        )
        | d.sometimes(
            0.1,
            marginal_cost=d.series(0, 60),
            p_max_pu=d.pick(d.series(0.6, 1), d.uncertain(d.series, 0.6, 1)),
            p_min_pu=d.series(0, 0.4),
            ramp_limit_up=d.series(0.1, 0.6),
            redispatch_cost=d.pick(0, 3, 100),
        ),
    )


def _grid(d):
    for i, bus in enumerate(d.buses):
        for other in d.buses[:i]:
            if d.chance(0.7):
                yield line(other, bus, d.pick(15, 30, 60, 200), x=d.number(0.05, 0.4))
            elif d.chance(0.5):
                way = d.pick({"p_min_pu": -1}, {"efficiency": 0.9})
                yield link(other, bus, d.pick(20, 60), other + bus, **way)


def of_the_paper(seed, d=None):
    """Only what the literal model knows. The reserves are one share each way."""
    d = d or Dice(seed)
    parts = [_unit(d, f"g{i}") for i in range(d.pick(2, 3, 3, 4))]
    parts += [
        plant("wind", d.pick(0, 0, -8), bus=d.bus(), p_nom=60, p_max_pu=d.uncertain(d.series, 0, 1)).but(
            carrier="wind"
        )
    ]
    if d.chance(0.4):
        slow = d.sometimes(0.4, ramp_limit_up=0.3, ramp_limit_down=0.3, p_min_pu=0.1, p_init=15)
        parts += [plant("plant", d.number(10, 90), bus=d.bus(), p_nom=40, **slow)]
    parts += [load(d.uncertain(d.series, 40, 160), "city", bus=d.bus())]
    parts += [load(d.uncertain(d.series, 15, 50), f"town {bus}", bus=bus) for bus in d.buses if d.chance(0.7)]
    return case(
        nan,
        *(part("Bus", bus) for bus in d.buses),
        *parts,
        *_grid(d),
        probability=d.probability,
        hours=d.pick(1, 1, 0.5, 2),
        level=d.pick("none", "ramp", "full", "full"),
        lookahead=d.pick(1, 1, 2, 3),
        reserves=[up(share=d.pick(0, 0.05, 0.1, 0.2)), down(share=d.pick(0, 0.05, 0.1))],
        redispatch_cost=d.pick(0, 5, 40, 2000),
        shedding_cost=d.pick(45, 500, 5000, 5000),
        firm_renewables=d.chance(0.6),
    )


def _storage(d):
    lossy = d.sometimes(
        0.5, efficiency_store=0.9, efficiency_dispatch=0.8, standing_loss=0.05, marginal_cost=3
    )
    rare = d.sometimes(0.2, inflow=d.uncertain(d.series, 0, 9), spill_cost=1, marginal_cost_storage=0.5)
    cell = battery(
        d.pick(10, 30), bus=d.bus(), max_hours=d.pick(1, 3), state_of_charge_initial=8, **lossy, **rare
    )
    yield cell.but(cyclic_state_of_charge=d.chance(0.4), reserve_provider=d.chance(0.6))
    store = part("Store", "store", bus=d.bus(), e_nom=25, e_initial=d.pick(0, 10), e_cyclic=d.chance(0.4))
    yield store.but(**d.sometimes(0.4, standing_loss=0.1, marginal_cost=2, e_min_pu=-0.2))


def _others(d):
    yield load(d.uncertain(d.series, -25, 5), "roof", bus=d.bus())
    yield plant("pump", d.number(0, 70), bus=d.bus(), p_nom=30, p_min_pu=-1, p_max_pu=d.pick(0, 0.5))
    yield plant("sink", -d.number(0, 70), bus=d.bus(), p_nom=30, sign=-1, reserve_provider=d.chance(0.5))
    yield plant("cut", 0.3, bus=d.bus(), p_nom=5e4, sign=1e-3)
    yield plant(
        "hydro", 20, bus=d.bus(), p_nom=40, reserve_provider=True, **d.sometimes(0.5, ramp_limit_up=0.4)
    )
    yield unit("gone", 1, bus=d.bus(), active=False)
    yield unit("smelter", 55, bus=d.bus(), p_nom=30, p_min_pu=-1, p_max_pu=-0.3, start_up_cost=40)
    yield unit("quick", 70, bus=d.bus(), p_nom=30, quick_start=True, up_time_before=0, start_up_cost=300)
    outage = d.uncertain(lambda: [d.pick(0, 1, 1) for _ in range(d.snapshots)])
    yield _unit(d, "frail").but(p_max_pu=outage, p_init=nan)
    if len(d.buses) > 1:
        yield part("Transformer", "t", bus0="a", bus1=d.buses[-1], s_nom=40, x=d.number(2, 9), r=0.01)


def _turbine(d):
    yield part("Bus", "gas", carrier="gas")
    yield plant("well", d.number(5, 25), bus="gas", p_nom=d.pick(60, 200))
    turbine = link("gas", d.bus(), 100, "turbine", efficiency=0.5, reserve_provider=d.chance(0.7))
    turbine = turbine.but(**d.sometimes(0.4, ramp_limit_up=0.4, ramp_limit_down=0.4))
    yield turbine.but(committable=True, p_min_pu=0.3, start_up_cost=90) if d.chance(0.5) else turbine


def _product(d, name):
    way = d.pick(up, up, down)
    need = d.pick({"mw": d.pick(4, 12)}, {"share": 0.05}, {"share": 0.03, "renewable_share": 0.05})
    options = d.sometimes(0.25, response_minutes=d.pick(10, 30), deliverable=True, cost=4, cap=8)
    if way is up:
        options |= d.sometimes(0.15, spinning=False, largest_unit=True)
    if d.chance(0.25):
        options |= {"buses": [d.bus()], "shortfall_cost": 200}
    return way(name=name, **need, **options | d.sometimes(0.4, shortfall_cost=[(3, 8), (inf, 90)]))


def of_any_kind(seed):
    """Add storage, signs, outages, links that hold reserve, and products: all that should stay fast."""
    d = Dice(seed)
    base = of_the_paper(seed, d)
    extra = [p for p in _storage(d) if d.chance(0.3)] + [p for p in _others(d) if d.chance(0.2)]
    extra += _turbine(d) if d.chance(0.25) else []
    extra = [Part(p.component, p.name, FREE | p.columns) if p.component in HOLDERS else p for p in extra]
    return base.but(nan, *extra, reserves=[_product(d, f"r{i}") for i in range(d.pick(0, 1, 2, 3))])


def _limited(d, parts):
    """Give the parts carriers, energy limits and set points, and add global constraints."""
    hours = d.snapshots

    def some(low, high):
        return [d.pick(nan, d.number(low, high)) for _ in range(hours)]

    yield part("Carrier", "coal", co2_emissions=d.pick(0.3, 1))
    yield part("Carrier", "wood", co2_emissions=d.pick(0, -0.1))
    for p in parts:
        carrier = d.sometimes(0.7, carrier=d.pick("coal", "coal", "wood"))
        if p.component == "Generator" and p.name in ("g0", "g1", "plant", "hydro"):
            energy = {"e_sum_max": d.uncertain(d.number, 20 * hours, 60 * hours), "e_sum_min": 8 * hours}
            efficiency = d.pick(0.4, d.series(0.3, 1))
            yield p.but(**carrier, **d.sometimes(0.25, **energy, efficiency=efficiency, p_set=some(30, 40)))
        elif p.component == "StorageUnit":
            points = dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"))
            yield p.but(**carrier, **d.sometimes(0.15, **{point: some(0, 3) for point in points}))
        elif p.component == "Store":
            yield p.but(**carrier, **d.sometimes(0.25, e_set=some(0, 20), p_set=some(-3, 0)))
        elif p.component == "Link":
            yield p.but(**d.sometimes(0.2, p_set=d.uncertain(some, 0, 15)))
    for kind, subject in (("primary_energy", "co2_emissions"), ("operational_limit", d.pick("coal", "wood"))):
        if d.chance(0.5):
            limit = part("GlobalConstraint", kind, type=kind, carrier_attribute=subject)
            sense = d.pick("<=", "<=", "<=", ">=", "==")
            yield limit.but(sense=sense, constant=d.uncertain(d.number, 20 * hours, 50 * hours))


def with_limits(draw, seed):
    """Add budgets and set points to the case that `draw` gives, and sometimes a risk preference."""
    base, d = draw(seed), Dice(seed)
    d.probability = base.layout["probability"]
    averse = partial(
        pypsa.Network.set_risk_preference, alpha=d.pick(0.3, 0.6, 0.9), omega=d.pick(0.2, 0.6, 1)
    )
    risk = d.sometimes(0.4, prepare=averse) if d.probability else {}
    return base.but(nan, *_limited(d, base.parts), **risk)


def with_wind_providing(seed):
    """A case of any kind whose wind farm holds reserve, so that a unit's range differs by scenario."""
    base, d = of_any_kind(seed), Dice(seed + 1)
    base = base.edit(nan, "wind", reserve_provider=True, **FREE, **d.sometimes(0.3, ramp_limit_up=0.5))
    storage = [p.but(**FREE) if p.component in HOLDERS else p for p in _storage(Dice(seed))]
    return base.but(nan, *storage[: d.pick(0, 1, 2)])


def in_the_papers_words(options):
    """Return the options of a case `of_the_paper`, as the literal model takes them."""
    shares = {reserve.direction: reserve.share for reserve in options["reserves"]}
    return {option: value for option, value in options.items() if option != "reserves"} | shares


def as_stock_pypsa_solves_it(seed):
    """One scenario, no reserves and no surcharge, and a costly plant at each bus so that nothing is shed.

    Starts and stops get the ordinary ramp's limit, where PyPSA's ramp rows and the paper's agree.
    """
    d = Dice(seed)
    d.probability = None
    base = of_the_paper(seed, d)
    parts = [*base.parts, *(p for p in (*_storage(d), *_others(d)) if d.chance(0.3)), *_turbine(d)]
    for bus in d.buses:
        parts += [
            plant(f"last {bus}", 900, bus=bus, p_nom=999),
            plant(f"dump {bus}", 900, bus=bus, p_nom=999, sign=-1),
        ]
    ramps = dict.fromkeys(f"ramp_limit_{kind}" for kind in ("up", "down", "start_up", "shut_down"))
    for i, p in enumerate(parts):
        if p.columns.get("committable"):
            parts[i] = p.but(**dict.fromkeys(ramps, d.pick(0.5, 0.8, nan)), redispatch_cost=0, p_init=nan)
    return base.but(nan, *parts, reserves=[], redispatch_cost=0, shedding_cost=1e5)


def with_twins(seed):
    """A case of the paper whose units have copies: exact ones, and ones that differ in a single column."""
    d = Dice(seed)
    d.snapshots = d.pick(3, 4, 6)
    base = of_the_paper(seed, d)
    units = [p.but(p_max_pu=1) for p in base.parts if p.name in ("g0", "g1")]
    changes = [{}, {}, {"bus": d.bus()}, {"up_time_before": 0}, {"min_up_time": 3}, {"start_up_cost": 20}]
    changes += [{"ramp_limit_up": 0.2}, {"reserve_up_cost": 0}, {"marginal_cost": d.number(0, 60)}]
    units = [p.but(p_nom=50, p_init=d.pick(nan, 25), reserve_up_init=0, reserve_down_init=0) for p in units]
    twins = [Part(p.component, f"{p.name} {k}", p.columns | d.pick(*changes)) for p in units for k in "bc"]
    return base.but(nan, *units, *twins)


def with_batteries_providing(seed):
    """A case of the paper with more load, in which batteries hold reserve that the peak could use."""
    d = Dice(seed)
    base = of_the_paper(seed, d)
    cells = [next(_storage(d)).but(reserve_provider=True, **FREE) for _ in range(2)]
    cells = [
        Part(p.component, f"cell {k}", p.columns | d.sometimes(0.3, p_min_pu=0)) for k, p in enumerate(cells)
    ]
    more = load(d.uncertain(d.series, 0, 120), "more", bus=d.bus())
    products = [up(name="r0", mw=d.pick(5, 20), shortfall_cost=300), _product(d, "r1")]
    return base.but(nan, *cells, more, reserves=products)
