"""An infeasible model says which hour and which rule."""

import re
from math import nan

import pytest

import pypsa_reservefeas as rf
from tests.model.build import OFF, line, load, plant, unit
from tests.model.worked import case, down, optimize, up

G = unit("g", 10)
DIP = load({"low": [60, 5, 60], "high": [70, 70, 70]})
MUST_RUN = plant("nuclear", 5, p_min_pu=0.3)
INFEASIBLE = {
    r"requirement.*'down'.* at 2030-07-01 01:00": case(nan, G, DIP, reserves=[down(10)]),
    r"requirement.*'up'.* at 2030-07-01 00:00": case(
        nan, G.but(min_down_time=2, **OFF), DIP, reserves=[up(10)]
    ),
    r"balance.* at 2030-07-01 01:00:00 in scenario 'low'": case(nan, G, MUST_RUN, DIP),
    r"balance.* at 2030-07-01 00:00|flow limit.*'ab'": case(
        nan, G, MUST_RUN, line("a", "b", 10), load(50, bus="b")
    ),
    # A unit that is a tenth on could hold this reserve, so only branching finds the fault.
    r"requirement.*'up'.* at 2030-07-01 01:00": case(nan, G.but(p_min_pu=0.3), DIP, reserves=[up(5)]),
}


@pytest.mark.parametrize("method", ["decompose", "extensive"])
@pytest.mark.parametrize("message", INFEASIBLE)
def test_solve_raises(message, method):
    with pytest.raises(rf.InfeasibleError, match=message):
        INFEASIBLE[message].solve(method=method)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["decompose", "extensive"])
def test_the_hook_leaves_no_stale_results(caplog, method):
    message, impossible = next(iter(INFEASIBLE.items()))
    n = impossible.optimize(reserves=[down(1)])
    status = optimize(n, rf.ReserveFeasibility(**impossible.options, method=method))
    assert status == ("warning", "infeasible")
    assert any(re.search(message, r.message) for r in caplog.records if r.levelname == "ERROR")
    for frame in ("p", "status", "p_scheduled", "reserve_down", "redispatch_up"):
        assert frame not in n.generators_t or n.generators_t[frame].empty
    with pytest.raises(rf.InputError, match="solve"):
        rf.Schedule.from_network(n)
