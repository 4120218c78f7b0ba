"""The paper's rules, one at a time. Each cost is written as the sum that gives it."""

from tests.model.build import OFF, line, load, plant, unit
from tests.model.worked import case, down, up

G, PEAK = unit("g", 10), plant("peak", 50)
DEAR, CHEAP = unit("g", 50, p_min_pu=0.2), plant("cheap", 10)
SPARE = unit("spare", 50, reserve_up_cost=20)
PRICED = G.but(reserve_up_cost=3, reserve_down_cost=4)
SKEWED = {"low": 0.75, "high": 0.25}


def requirements():
    yield "up reserve is paid for", case(500 + 5 * 3, PRICED, load(50), reserves=[up(share=0.1)])
    yield "down reserve is paid for", case(500 + 5 * 4, PRICED, load(50), reserves=[down(share=0.1)])
    # The expected load is 50. The schedule is the likelier 40, so 40 MW are redispatched one time in four.
    two = case(500 + 15 + 10 * 20, PRICED, load({"low": 40, "high": 80}), probability=SKEWED)
    two = two.but(two.cost, reserves=[up(share=0.1)], redispatch_cost=20)
    yield "a share is of the expected load", two
    yield "a unit's own surcharge comes first", two.edit(515 + 10 * 7, "g", redispatch_cost=7)
    yield "an empty surcharge takes the option", two.edit(two.cost, "g", redispatch_cost=float("nan"))
    starting = PRICED.but(start_up_cost=100, stand_by_cost=8, **OFF)
    half = case(100 + (500 + 8 + 15) / 2, starting, load(50), reserves=[up(share=0.1)], hours=0.5)
    yield "all but a start is weighted by time", half


def ranges():
    yield "up reserve needs headroom", case(90 * 10 + 10 * 50, G, PEAK, load(100), reserves=[up(10)])
    yield "down reserve needs footroom", case(30 * 50 + 30 * 10, DEAR, CHEAP, load(60), reserves=[down(10)])
    # g makes 80 or 90, and peak 0 or 10. Each is 10 MW off its schedule half the time.
    both = case((800 + 1400) / 2 + 10, G, PEAK, load({"low": 80, "high": 100}), redispatch_cost=1)
    yield "redispatch leaves the reserve alone", both.but(both.cost, reserves=[up(10)])


def ramps():
    # From 50 MW less 10 down, to 100 MW plus 10 up. One MW short of that, one MW is shed.
    big, enough, short = G.but(p_nom=200), 150 * 10, 149 * 10 + 5000
    rise = case(enough, big, load([50, 100]), reserves=[up([0, 10]), down([10, 0])])
    yield "a rise of 50 MW needs a ramp of 70", rise.edit(enough, "g", ramp_limit_up=70 / 200)
    yield "a ramp of 69 is too slow to rise", rise.edit(short, "g", ramp_limit_up=69 / 200)
    fall = case(enough, big, load([100, 50]), reserves=[up([10, 0]), down([0, 10])])
    yield "a fall of 50 MW needs a ramp of 70", fall.edit(enough, "g", ramp_limit_down=70 / 200)
    yield "a ramp of 69 is too slow to fall", fall.edit(short, "g", ramp_limit_down=69 / 200)
    for name, base, column in (("rise", rise, "ramp_limit_up"), ("fall", fall, "ramp_limit_down")):
        base = base.but(enough, level="none")
        yield f"at level none a {name} needs 60", base.edit(enough, "g", **{column: 60 / 200})
        yield f"at level none 59 is too slow to {name}", base.edit(short, "g", **{column: 59 / 200})
        # The load is flat, but to reach 50 within a ramp of 10, one snapshot's schedule must be 40, not 20.
        flat = load({"low": [20, 20], "high": [50, 50]})
        cost = 2 * 275 + 2 * (0.75 * 20 + 0.25 * 10) + 2 * 0.25 * 30
        swing = case(cost, G.but(**{column: 0.1}), flat, probability=SKEWED, redispatch_cost=2, level="none")
        yield f"at level none redispatch counts in a {name}", swing

    slow = G.but(p_min_pu=0.2, ramp_limit_start_up=0.4, start_up_cost=100, **OFF)
    yield "a start is limited", case(100 + 40 * 10 + 20 * 50, slow, PEAK, load(60))
    slow = G.but(p_min_pu=0.2, ramp_limit_shut_down=0.3, shut_down_cost=40)
    yield "a stop is limited", case(30 * 10 + 30 * 50 + 40, slow, PEAK, load([60, 0]))
    free = G.but(p_min_pu=0.2, p_init=20, ramp_limit_up=0.1, ramp_limit_start_up=1)
    yield "a free start doesn't loosen the ramp", case(30 * 10 + 50 * 50, free, PEAK, load(80))
    low = G.but(p_min_pu=0.2, ramp_limit_down=0.1, ramp_limit_shut_down=1, **OFF)
    yield "a unit may start below sd - rd", case(30 * 10, low, PEAK, load([0, 30]))
    low = G.but(p_min_pu=0.2, ramp_limit_up=0.1, ramp_limit_start_up=1)
    yield "a unit may stop from below su - ru", case(30 * 10, low, PEAK, load([30, 0]))


def lookahead():
    # g keeps 10 MW free for each snapshot of the window that starts there.
    rising = case((80 + 80 + 90) * 10 + 20 * 50, G, PEAK, load([90] * 3), reserves=[up(10)])
    yield "two calls up fit the range", rising
    yield "three calls up fit the range", rising.but((70 + 80 + 90) * 10 + 30 * 50, lookahead=2)
    yield "a lookahead ends with the horizon", rising.but((70 + 80 + 90) * 10 + 30 * 50, lookahead=9)
    yield "level ramp has no lookahead", rising.but(270 * 10, level="ramp", lookahead=2)
    falling = case((40 + 40 + 30) * 50 + 70 * 10, DEAR, CHEAP, load([60] * 3), reserves=[down(10)])
    yield "two calls down fit the range", falling
    yield "three calls down fit the range", falling.but((50 + 40 + 30) * 50 + 60 * 10, lookahead=2)
    late = case(500, G.but(p_min_pu=0.2, **OFF), load([0, 50]), reserves=[up([0, 50]), down([0, 30])])
    yield "a unit holds reserve as it starts", late


def initial_state():
    high = G.but(p_init=90, reserve_up_init=5, reserve_up_cost=1)
    yield "the last call up counts", case(500 + 5 + 5 * 20, high, SPARE, load(50), reserves=[up(10)])
    low = G.but(p_min_pu=0.2, p_init=30, reserve_down_init=5)
    yield "the last call down counts", case(45 * 10 + 5 * 50, low, SPARE, load(50), reserves=[down(10)])
    slow = G.but(p_init=20, reserve_down_init=5, ramp_limit_up=0.3)
    first = case(35 * 10 + 25 * 50, slow, PEAK, load(60), reserves=[up(10)])
    yield "the first ramp starts from the last call", first
    yield "level none forgets the last call", first.but(40 * 10 + 20 * 50, level="none")
    yield "an unknown output leaves the first ramp free", first.edit(600, "g", p_init=float("nan"))
    off = G.but(p_init=90, reserve_up_init=50, reserve_down_init=50, ramp_limit_start_up=0.4, **OFF)
    yield "a unit that was off made nothing", case(30 * 10 + 30 * 50, off, PEAK, load(60), reserves=[up(10)])
    # The range before the horizon is widened to 120, which leaves g no reserve for the first snapshot.
    over = case(500 + 10 * 20, G.but(p_init=120, reserve_up_cost=0), SPARE, load(50), reserves=[up(10)])
    yield "an output above the range widens it", over


def commitment():
    stiff = G.but(p_min_pu=0.5)
    yield "minimum up time", case(130 * 50, stiff.but(min_up_time=3, **OFF), PEAK, load([60, 60, 10]))
    yield "minimum down time", case(70 * 50 + 70 * 10, stiff.but(min_down_time=2), PEAK, load([60, 10, 70]))
    kept = DEAR.but(p_min_pu=0.5, min_up_time=3, up_time_before=1)
    yield "up time counts from before", case(100 * 50 + 80 * 10, kept, CHEAP, load([60] * 3))
    resting = case(120 * 50 + 60 * 10, G.but(min_down_time=3, **OFF), PEAK, load([60] * 3))
    yield "down time counts from before", resting
    fresh = resting.edit(180 * 10 + 100, "g", down_time_before=0, start_up_cost=100)
    yield "with no time before, a unit is off and may start", fresh
    blind = case(35 * 50, stiff, PEAK, load({"low": 10, "high": 60}), redispatch_cost=0)
    yield "all scenarios share the commitment", blind


def plants_and_grid():
    # g follows the wind, and is 40 MW off its schedule one time in four. Firm wind is scheduled at 20 MW.
    wind = plant("wind", 0, p_max_pu={"low": 0.6, "high": 0.2})
    firm = case(500 + 2 * 10 + 2 * 0.75 * 40, G, wind, load(100), probability=SKEWED, redispatch_cost=2)
    yield "wind is scheduled at its lowest", firm
    yield "wind that isn't firm is scheduled freely", firm.but(500 + 2 * 10 + 2 * 10, firm_renewables=False)
    slow = case(60 * 10 + 20 * 50, CHEAP.but(ramp_limit_up=0.2), unit("g", 50), load([20, 60]))
    yield "a plant keeps its ramp up", slow
    yield "a plant keeps its ramp down", slow.but(slow.cost, CHEAP.but(ramp_limit_down=0.2), load([60, 20]))
    must = case(30 * 50 + 30 * 10, G, PEAK.but(p_min_pu=0.3), load(60))
    yield "a plant keeps its minimum", must
    yield "load is shed", case(100 * 10 + 20 * 5000, G, load(120))
    buyer = plant("buyer", 100, p_min_pu=-1, p_max_pu=0)
    yield (
        "no more is shed than the load",
        case(50 + 300 - 500, G.but(p_nom=5), buyer, load(10), shedding_cost=30),
    )
    # Line ac carries 2/3 of g's output and 1/3 of peak's.
    triangle = line("a", "b", 100), line("b", "c", 100), line("a", "c", 50)
    yield (
        "flows split by reactance",
        case(60 * 10 + 30 * 50, G, PEAK.but(bus="b"), load(90, bus="c"), *triangle),
    )


GROUPS = requirements, ranges, ramps, lookahead, initial_state, commitment, plants_and_grid
CASES = {name: worked for group in GROUPS for name, worked in group()}
