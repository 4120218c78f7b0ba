"""Reserve products and their providers. A row has a case with the feature, one without, then others."""

from math import inf

from tests.model.build import OFF, battery, line, link, load, part, plant, unit
from tests.model.worked import case, down, up

G, PEAK = unit("g", 10), plant("peak", 50)
# g makes the 50 MW for 500. It holds reserve at 1, and `spare` at 20.
NEAR = G.but(reserve_up_cost=1, reserve_down_cost=1)
SPARE = unit("spare", 50, reserve_up_cost=20, reserve_down_cost=20, carrier="oil")
TWO = case(500 + 10, NEAR, SPARE, load(50), reserves=[up(10)])
# g is full, so each MW that it holds costs 40: the step from its price to peak's.
FULL = case(1000 + 10 * 40, G, PEAK, load(100), reserves=[up(10)])


def products():
    yield "Several products", FULL.but(1000 + 15 * 40, reserves=[up(10), up(5, name="fast")]), FULL

    # g ramps by 1 MW a minute.
    slow = TWO.edit(510, "g", ramp_limit_up=0.6, ramp_limit_down=0.6)

    def timed(way, ten, five):
        return [way(ten, name="ten", response_minutes=10), way(five, name="five", response_minutes=5)]

    yield (
        "`response_minutes`",
        slow.but(500 + 10 + 2 * 20, reserves=timed(up, 8, 4)),
        slow.but(500 + 12, reserves=[up(8), up(4, name="five")]),
        slow.but(500 + 7 + 3 * 20, reserves=timed(up, 2, 8)),
        slow.but((500 + 12) / 2, reserves=timed(up, 8, 4), hours=0.5),
        slow.but(48 * 10 + 2 * 50 + 10 + 2 * 20, reserves=timed(down, 8, 4)),
    )

    east = SPARE.but(bus="b"), load(30, "east", bus="b"), line("a", "b", 100)
    zoned = TWO.but(800 + 3 * 20, *east, reserves=[up(share=0.1, buses=["b"])])
    yield "`buses`", zoned, zoned.but(800 + 8, reserves=[up(share=0.1)])
    yield (
        "`carriers`, `units`",
        TWO.but(500 + 10 * 20, reserves=[up(10, carriers=["oil"])]),
        TWO,
        TWO.but(500 + 10 * 20, reserves=[up(10, units="spare")]),
        TWO.but(500 + 10, reserves=[up(10, carriers="oil", units="g")]),
    )
    spin = TWO.but(510, reserves=[up(10, name="spin")])
    yield (
        "`cost`, `cap`",
        TWO.but(500 + 4 * 2 + 6 * 20, reserves=[up(10, cost={"g": 2}, cap={"g": 4})]),
        TWO,
        TWO.but(500 + 10 * 7, reserves=[up(10, cost=7)]),
        spin.edit(500 + 4 * 2 + 6 * 20, "g", reserve_spin_cost=2, reserve_spin_max=4),
    )


def requirements():
    varying = TWO.but(1000 + 30, load([50, 50]), reserves=[up([10, 20])])
    yield "`mw` by snapshot", varying, varying.but(1000 + 20, reserves=[up(10)])

    # 3% of 100 MW of load, and 5% of the 40 MW of wind expected.
    wind = plant("wind", 0, carrier="wind", p_max_pu={"calm": 0.2, "windy": 0.6})
    rule = TWO.but(600 + 3 + 2, wind, load(100), reserves=[up(share=0.03, renewable_share=0.05)])
    rule = rule.but(rule.cost, redispatch_cost=0)
    yield "`renewable_share`", rule, rule.but(600 + 3, reserves=[up(share=0.03)])

    # g may make only what the 50 MW of `small` can replace.
    small = unit("small", 20, p_nom=50, reserve_up_cost=1)
    covered = case(50 * 10 + 50 + 30 * 50, NEAR, small, PEAK, load(80), reserves=[up(largest_unit=True)])
    yield "`largest_unit`", covered, covered.but(800, reserves=[])

    yield (
        "`shortfall_cost`",
        FULL.but(1000 + 4 * 15 + 6 * 40, reserves=[up(10, shortfall_cost=[(4, 15), (inf, 60)])]),
        FULL,
        FULL.but(1000 + 10 * 15, reserves=[up(10, shortfall_cost=15)]),
        FULL.but(1000 + 4 * 15 + 6 * 40, reserves=[up(10, shortfall_cost=[(4, 15)])]),
        FULL.but(1000 + 500 * 15, reserves=[up(500, shortfall_cost=15)]),
    )

    quick = unit("quick", 60, start_up_cost=900, quick_start=True, **OFF)
    standing = FULL.but(1000, quick, reserves=[up(10, spinning=False)])
    yield (
        "`spinning=False`",
        standing,
        standing.but(FULL.cost, reserves=[up(10)]),
        standing.edit(FULL.cost, "quick", quick_start=False),
        standing.edit(FULL.cost, "quick", min_down_time=2),
        standing.edit(1000 + 4 * 40, "quick", ramp_limit_start_up=0.06),
        # Two calls in a row fit the 15 MW of `quick`, and g holds the other 5 in the first snapshot.
        standing.but(2000 + 5 * 40, quick.but(p_nom=15), load([100, 100])),
        # What `quick` holds while off doesn't count for a product that spins.
        standing.but(1000 + 3 * 40, reserves=[up(10, spinning=False), up(3, name="spin")]),
    )


def delivery():
    # The line has 5 MW to spare in the high scenario, so g's reserve counts up to that.
    east = SPARE.but(bus="b"), load({"low": 30, "high": 50}, bus="b"), line("a", "b", 55)
    sent = TWO.but(400 + 5 + 5 * 20, *east, reserves=[up(10, deliverable=True)], redispatch_cost=0)
    # The line to a is full. Half of any call falls on each load, so the two units must back off alike.
    both = (
        NEAR.but(marginal_cost=50),
        SPARE.but(marginal_cost=10, bus="b"),
        load(50),
        load(50, "east", bus="b"),
    )
    back = case(
        30 * 50 + 70 * 10 + 5 + 5 * 20, *both, line("a", "b", 20), reserves=[down(10, deliverable=True)]
    )
    yield "`deliverable=True`", sent, sent.but(400 + 10, reserves=[up(10)]), back
    # A load beside g takes 40% of a call in the low scenario, but none in the high one, which still decides.
    uneven = sent.but(sent.cost + 100, load({"low": 20, "high": 0}, "west"))
    row = "`deliverable=True` where the loads' proportions differ by scenario"
    yield row, uneven, uneven.but(500 + 10, reserves=[up(10)])


def providers():
    opted = TWO.edit(510, "g", committable=False, reserve_provider=True)
    yield (
        "Generators that aren't committable",
        opted,
        opted.edit(500 + 10 * 20, "g", reserve_provider=False),
        opted.but((80 + 90) * 10 + 10 * 50 + 20, PEAK, load([90, 90]), drop="spare"),
    )

    # g holds reserve at 20, the battery for nothing. Its energy is too dear to use.
    dear = G.but(reserve_up_cost=20, reserve_down_cost=20)
    cell = battery(20, marginal_cost=100, reserve_provider=True)
    power = case(500 + 4 * 20, dear, cell, load(50), reserves=[up(10)])
    charge = {"low": 12, "high": 20}
    energy = power.but(1000 + 8 * 20, cell.but(state_of_charge_initial=charge, p_min_pu=0), load([50, 50]))
    room = power.but(500 + 2 * 20, reserves=[down(10)])
    power = power.edit(power.cost, "battery", p_nom=6, max_hours=10, state_of_charge_initial=60)
    yield (
        "Storage units as providers",
        energy,
        energy.edit(1000 + 20 * 20, "battery", reserve_provider=False),
        energy.but(1000, level="ramp"),
        energy.edit(1000 + 14 * 20, "battery", efficiency_dispatch=0.5),
        power,
        room.edit(500 + 2 * 20, "battery", state_of_charge_initial=16, efficiency_store=0.5),
        room.edit(500 + 4 * 20, "battery", p_nom=6, max_hours=10),
    )

    # The turbine makes up to 50 MW, at 20. Each MW that it holds costs the step to spare's 50.
    gas = part("Bus", "gas", carrier="gas"), plant("well", 10, bus="gas")
    turbine = link("gas", "a", 100, efficiency=0.5, reserve_provider=True)
    backup = SPARE.but(reserve_up_cost=45)
    burning = case(40 * 20 + 10 * 50, *gas, turbine, backup, load(50), reserves=[up(10)])
    # An electrolyser that draws 8 MW holds them by drawing less.
    hydrogen = part("Bus", "h2", carrier="hydrogen"), load(4, "tank", bus="h2")
    drawing = case(
        580 + 2 * 20, dear, load(50), *hydrogen, turbine.but(bus0="a", bus1="h2"), reserves=[up(10)]
    )
    yield (
        "Links as providers",
        burning,
        burning.edit(50 * 20 + 10 * 45, "link", reserve_provider=False),
        burning.edit(100 + burning.cost, "link", committable=True, start_up_cost=100, **OFF),
        burning.edit(20 * 20 + 30 * 50, "link", p_init=20, ramp_limit_up=0.4),
        # Two calls in a row: the turbine makes 30 MW, then 40.
        burning.but(70 * 20 + 30 * 50, load([50, 50]), backup.but(reserve_up_cost=99)),
        drawing,
    )

    tank = part("Store", "tank", bus="a", e_nom=40, e_initial=8, p_set=[0], reserve_provider=True)
    stored = case(500 + 2 * 20, dear, tank, load(50), reserves=[up(10)])
    yield "Stores as providers", stored, stored.edit(500 + 10 * 20, "tank", reserve_provider=False)
    named = opted.edit(510, "g", reserve_provider=False, carrier="coal").but(510, providers=["coal"])
    yield "`providers`", named, named.but(500 + 10 * 20, providers=[])


ROWS = {row: cases for group in (products, requirements, delivery, providers) for row, *cases in group()}
