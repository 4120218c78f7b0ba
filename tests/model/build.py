"""Small networks, written in a line or two.

    network(unit("g", 10), plant("peak", 50), load({"low": [40, 60], "high": 90}))

A list is a time series, and a dict has a value for each scenario. Buses exist as soon as a part names them.
"""

from dataclasses import dataclass

import pandas as pd
import pypsa


@dataclass(frozen=True)
class Part:
    component: str
    name: str
    columns: dict

    def but(self, **columns):
        return Part(self.component, self.name, self.columns | columns)


def part(component, name, **columns):
    return Part(component, name, columns)


def plant(name, cost, **columns):
    """A generator of 100 MW that isn't committable."""
    return part("Generator", name, bus="a", p_nom=100, marginal_cost=cost).but(**columns)


def unit(name, cost, **columns):
    """A committable generator of 100 MW, on before the horizon."""
    return plant(name, cost, committable=True).but(**columns)


def load(p_set, name="load", **columns):
    return part("Load", name, bus="a", p_set=p_set).but(**columns)


def line(bus0, bus1, s_nom, **columns):
    return part("Line", bus0 + bus1, bus0=bus0, bus1=bus1, s_nom=s_nom, x=0.1, r=0.01).but(**columns)


def link(bus0, bus1, p_nom, name="link", **columns):
    return part("Link", name, bus0=bus0, bus1=bus1, p_nom=p_nom).but(**columns)


def battery(p_nom, name="battery", **columns):
    return part("StorageUnit", name, bus="a", p_nom=p_nom).but(**columns)


OFF = {"up_time_before": 0, "down_time_before": 1}


def times(count, hours=1):
    return pd.date_range("2030-07-01", periods=count, freq=pd.Timedelta(hours=hours))


def network(*parts, probability=None, hours=1, snapshots=1):
    """Scenarios are equally likely unless `probability` names them."""
    values = [value for p in parts for value in p.columns.values()]
    scenarios = probability or next((list(value) for value in values if isinstance(value, dict)), None)
    values += [inner for value in values if isinstance(value, dict) for inner in value.values()]
    count = max([snapshots, *(len(value) for value in values if isinstance(value, list))])

    n = pypsa.Network()
    n.set_snapshots(times(count, hours))
    n.snapshot_weightings *= float(hours)
    buses = {bus for p in parts for column, bus in p.columns.items() if column.startswith("bus")}
    if implied := sorted(buses - {p.name for p in parts if p.component == "Bus"} - {""}):
        n.add("Bus", implied)
    for p in sorted(parts, key=lambda p: p.component != "Bus"):
        n.add(p.component, p.name, **{column: _first(n, value) for column, value in p.columns.items()})
    if scenarios:
        n.set_scenarios(scenarios)
        for p in parts:
            for column, value in p.columns.items():
                if isinstance(value, dict):
                    _vary(n, p, column, value)
    return n


def _first(n, value):
    if isinstance(value, dict):
        value = next(iter(value.values())) if not _timed(value) else [0] * len(n.snapshots)
    return pd.Series(value, n.snapshots, dtype=float) if isinstance(value, list) else value


def _timed(by_scenario):
    return any(isinstance(value, list) for value in by_scenario.values())


def _vary(n, p, column, by_scenario):
    members = n.components[p.component]
    for scenario, value in by_scenario.items():
        if _timed(by_scenario):
            members.dynamic[column][scenario, p.name] = pd.Series(value, n.snapshots, dtype=float)
        else:
            members.static.loc[(scenario, p.name), column] = value
