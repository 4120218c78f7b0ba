"""The rest of PyPSA. A row has a case with the feature, one without, then others."""

from functools import partial
from math import inf

from tests.grid.grid_cases import PAIR, SECURE, WORKED
from tests.model.build import OFF, battery, line, link, load, part, plant, unit
from tests.model.worked import case, optimize, up

G, PEAK = unit("g", 10), plant("peak", 50)
# g holds 10 MW, and so makes at most 90.
ONE = case(600, G, PEAK, load(60), reserves=[up(10)], redispatch_cost=0)
APART = ONE.but(60 * 50, PEAK.but(bus="b"), load(60, bus="b"))
PEAKY = ONE.but((50 + 90) * 10 + 30 * 50, load({"early": [120, 50], "late": [50, 120]}), level="ramp")
SHARE = ONE.but(600 + 6 * 3, G.but(reserve_up_cost=3), reserves=[up(share=0.1)])


def storage():
    # Only where the peak comes late can the battery fill first: it takes 20 MWh at 10, and gives 16.
    cell = battery(20, efficiency_store=0.8)
    yield (
        "Storage units",
        PEAKY.but(PEAKY.cost + (200 - 16 * 50) / 2, cell),
        PEAKY,
        PEAKY.but(PEAKY.cost + 200 - 16 * 50, cell.but(cyclic_state_of_charge=True)),
        ONE.but(40 * 10 + 5 * 2, battery(20, max_hours=0.25, inflow=[30], spill_cost=2)),
    )
    store = part("Store", "store", bus="a", e_nom=12)
    yield (
        "Stores",
        PEAKY.but(PEAKY.cost - 12 * 40 / 2, store),
        PEAKY,
        PEAKY.but(PEAKY.cost + 120 - 6 * 50, store.but(e_cyclic=True, standing_loss=0.5)),
    )


def grid():
    heat = part("Bus", "heat", carrier="heat"), load(30, "warmth", bus="heat"), plant("boiler", 5, bus="heat")
    lossy = APART.but(50 * 10 + 20 * 50, link("a", "b", 50, efficiency=0.8))
    yield (
        "Links",
        lossy,
        APART,
        lossy.but(lossy.cost + 20 * 5, *heat).edit(1600, "link", bus2="heat", efficiency2=0.2),
    )
    # The link can't carry less than 30 MW, so the low scenario keeps it off in both.
    stiff = APART.but(
        30 * 50, load({"low": 20, "high": 40}, bus="b"), link("a", "b", 50, p_min_pu=0.6, committable=True)
    )
    yield "Committable links", stiff, stiff.edit(300, "link", committable=False, p_min_pu=0)

    # The transformer has half the line's reactance, so it takes two thirds of the flow.
    joined = APART.but(600, line("a", "b", 100))
    transformer = part("Transformer", "t", bus0="a", bus1="b", s_nom=20, x=1, r=0.01)
    parallel = joined.but(30 * 10 + 30 * 50, transformer)
    yield "Transformers", parallel, joined, parallel.edit(40 * 10 + 20 * 50, "t", tap_ratio=2)
    # A shift of 1 radian sends 1 / 0.15 MW round the loop, against the transformer's flow.
    yield "Phase shifts", parallel.edit(40 * 10 + 20 * 50, "t", phase_shift=57.29577951308232), parallel
    yield "Several islands", APART.but(30 * 10 + 60 * 50, load(30, "west")), joined.but(900, load(30, "west"))
    heated = SHARE.but(SHARE.cost + 150, *heat)
    yield "Non-electric buses", heated, heated.edit(heated.cost + 3 * 3, "heat", carrier="AC")

    def secure(n, hook):
        return n.optimize.optimize_security_constrained(
            extra_functionality=hook, mip_rel_gap=0, log_to_console=False
        )

    double = APART.but(600, line("a", "b", 40), line("b", "a", 40), load({"low": 30, "high": 90}, bus="b"))
    double = double.but((300 + 80 * 10 + 10 * 50) / 2)
    yield "`optimize_security_constrained`", double.but((300 + 40 * 10 + 50 * 50) / 2, run=secure), double


def assets():
    bargain = ONE.but(60, unit("bargain", 1))
    broken = APART.but(APART.cost, line("a", "b", 100, active=False), load(99, "gone", active=False))
    yield "Inactive assets", bargain.edit(600, "bargain", active=False), bargain, broken

    # g is cheap first, at half its size and with two calls to keep free. Then it is dearer than peak.
    varying = ONE.but(30 * 10 + 90 * 50, G.but(marginal_cost=[10, 60], p_max_pu=[0.5, 1]), load([60, 60]))
    varying = varying.but(varying.cost, redispatch_cost=2000)
    yield "Time-varying costs and limits", varying, varying.but(1200, G)

    # g and peak each differ by 60 MW between the scenarios, and pay 1 on that half the time.
    sound = ONE.but(1200, G.but(p_min_pu=0.2), load([60, 60]), reserves=[], redispatch_cost=1)
    yield (
        "A unit that is out in some scenarios",
        sound.edit(2 * ((600 + 3000) / 2 + 60), "g", p_max_pu={"in": 1, "out": 0}),
        sound,
        sound.edit(
            600 + (600 + 3000) / 2 + 60, "g", p_max_pu={"in": [1, 1], "out": [1, 0]}, ramp_limit_down=0.1
        ),
        sound.edit(2 * ((600 + 3000) / 2 + 60), "g", p_nom={"in": 100, "out": 0}),
    )

    derated = ONE.edit((600 + 40 * 10 + 20 * 50) / 2, "g", p_max_pu={"whole": 1, "half": 0.5})
    yield "A unit that is derated in some scenarios", derated, ONE

    yield (
        "Negative loads",
        SHARE.but(400 + 4 * 3, load(-20, "roof")),
        SHARE,
        SHARE.but(412, load(20, "roof", sign=1)),
    )
    pump = plant("pump", 40, p_nom=50, p_min_pu=-1, p_max_pu=0)
    yield (
        "Generators that consume",
        ONE.but(90 * 10 - 30 * 40, pump),
        ONE,
        ONE.but(90 * 10 - 30 * 40, plant("pump", -40, p_nom=50, sign=-1)),
        # The pump holds the reserve by drawing less, so g can run full.
        ONE.but(100 * 10 - 40 * 40, pump.but(committable=True, p_max_pu=-0.2, **OFF)),
    )
    # `cut` is in kW, at 100 a MWh. It and g are 30 and 10 MW off their schedules half the time.
    short = ONE.but(0, load({"low": 80, "high": 120}), drop="peak", redispatch_cost=2)
    cut = plant("cut", 0.1, p_nom=1e6, sign=1e-3)
    yield "Shedding generators, `sign`", short.but(850 + 15 * 100 + 40, cut), short.but(850 + 15 * 5000 + 10)
    priced = ONE.edit((600 + 3000) / 2, "g", marginal_cost={"cheap": 10, "dear": 70})
    yield "Costs that differ by scenario", priced, ONE
    leaky = APART.but(50 * 10 + (20 + 35) / 2 * 50, link("a", "b", 50, efficiency={"cold": 0.8, "hot": 0.5}))
    yield "Efficiencies that differ by scenario", leaky, leaky.edit(50 * 10 + 20 * 50, "link", efficiency=0.8)


def limits():
    cap = part(
        "GlobalConstraint",
        "co2",
        type="primary_energy",
        carrier_attribute="co2_emissions",
        sense="<=",
        constant=40,
    )
    coal = ONE.but(
        550, part("Carrier", "coal", co2_emissions=1), G.but(carrier="coal"), load({"low": 30, "high": 80})
    )
    capped = (300 + 40 * 10 + 40 * 50) / 2
    yield "Global constraints", coal.but(capped, cap), coal
    # Of g's 40 MWh, 10 stay behind its reserve.
    yield "`e_sum_min`, `e_sum_max`", coal.edit((300 + 30 * 10 + 50 * 50) / 2, "g", e_sum_max=40), coal
    scarce = ONE.but(900 + 100 * 50 + 110 * 5000, PEAK.but(p_nom=100), load(300))
    yield "Infinite capacities", scarce.edit(900 + 210 * 50, "peak", p_nom=inf), scarce
    yield "Set points (`p_set`)", ONE.edit(35 * 10 + 25 * 50, "peak", p_set=[25]), ONE
    # What the link takes in the first snapshot arrives in the second.
    late = APART.but(600, link("a", "b", 100), load([0, 60], bus="b"), G.but(marginal_cost=[20, 10]))
    yield "Link delays", late.edit(60 * 20, "link", delay=1, cyclic_delay=False), late
    process = part("Process", "mill", bus0="a", bus1="b", p_nom=50, rate0=-1, rate1=0.8)
    yield "Processes", APART.but(50 * 10 + 20 * 50, process), APART
    # g's marginal cost, 10 + p, meets peak's at 40 MW.
    linear = ONE.edit(600, "g", committable=False, reserve_provider=True)
    yield "Other quadratic costs", linear.edit(400 + 800 + 20 * 50, "g", marginal_cost_quadratic=0.5), linear


def whole_model():
    fixed = ONE.but(900 + 10 * 50 + 20 * 5000, PEAK.but(p_nom=10), load(120))
    grown = G.but(p_nom=0, p_nom_extendable=True, p_nom_max=200, capital_cost=5)
    yield (
        "Extendable capacity",
        fixed.edit(900 + 30 * (50 + 30), "peak", p_nom=0, p_nom_extendable=True, capital_cost=30),
        fixed,
        ONE.but(600 + 70 * 5, grown),
        ONE.but(600 + 70 * 5, grown.but(committable=False, reserve_provider=True)),
        # The line is built for the flow and for the call.
        APART.but(
            600 + 70 * 2,
            line("a", "b", 0, s_nom_extendable=True, capital_cost=2),
            reserves=[up(10, deliverable=True)],
        ),
    )
    whole = ONE.edit(600 + 200, "g", stand_by_cost=200)
    linearized = partial(optimize, linearized_unit_commitment=True)
    yield "`linearized_unit_commitment`", whole.but(600 + 0.7 * 200, run=linearized), whole

    # With g scheduled at x, low costs 500 + 2 (x - 50), and high 900 + 3000 + 2 (90 - x).
    neutral = ONE.but(0.8 * 500 + 0.2 * 3980, load({"low": 50, "high": 120}), drop="peak")
    neutral = neutral.but(
        neutral.cost, probability={"low": 0.8, "high": 0.2}, redispatch_cost=2, shedding_cost=100
    )
    averse = neutral.but(
        0.4 * 580 + 0.6 * 3900, prepare=lambda n: n.set_risk_preference(alpha=0.8, omega=0.5)
    )
    yield "`set_risk_preference`", averse, neutral, averse.edit(averse.cost + 10 * 3, "g", reserve_up_cost=3)


def flow_limits():
    yield "`line_outages`", SECURE, PAIR
    yield "`overload_cost`", WORKED["an overload after outages"], SECURE
    yield "`interfaces`", WORKED["an interface"], PAIR


GROUPS = storage, grid, assets, limits, flow_limits, whole_model
ROWS = {row: cases for group in GROUPS for row, *cases in group()}
