"""RTS-GMLC under its own reserve products, held by its thermal units."""

import pytest

import pypsa_reservefeas as rf
from tests.model.worked import down, up

SPINNING = {1: 40.4, 2: 42.9, 3: 56.7}


def products(n):
    area = n.buses.loc[n.scenarios[0], "area"].astype(int)
    return [
        *(
            up(mw, name=f"spin {k}", buses=area.index[area == k], response_minutes=10)
            for k, mw in SPINNING.items()
        ),
        up(96, name="flex up", response_minutes=20),
        down(98, name="flex down", response_minutes=20),
        up(72, name="reg up", response_minutes=5),
        down(77, name="reg down", response_minutes=5),
    ]


@pytest.mark.slow
def test_its_own_products(shared_network):
    n = shared_network("rts-gmlc-days-3.nc")
    reserves = products(n)
    schedule = rf.solve(n, rf.ReserveFeasibility(reserves=reserves), gap=0.01, progress=False)
    assert (schedule.method, schedule.termination) == ("decompose", "optimal")
    assert rf.audit(n, schedule).violations.empty

    units = n.generators.loc[n.scenarios[0]].query("committable")
    held = {
        r.name: schedule.held[r.name, "Generator"].reindex(columns=units.index, fill_value=0)
        for r in reserves
    }
    for reserve in reserves:
        inside = units.bus.isin(reserve.buses or units.bus)
        assert held[reserve.name].loc[:, inside].sum(axis=1).min() >= reserve.mw - 1e-5
        alike = [r for r in reserves if r.direction == reserve.direction]
        due = sum(held[r.name] for r in alike if r.response_minutes <= reserve.response_minutes)
        ramp = units[f"ramp_limit_{reserve.direction}"] * units.p_nom * reserve.response_minutes / 60
        assert (due - ramp * schedule.status).max(axis=None) <= 1e-5
        total = getattr(schedule, f"reserve_{reserve.direction}")
        assert (sum(held[r.name] for r in alike) - total).abs().max(axis=None) <= 1e-5
