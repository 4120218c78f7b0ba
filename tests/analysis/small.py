"""Networks and schedules small enough to work out by hand."""

import pandas as pd
import pypsa

from pypsa_reservefeas import Schedule
from pypsa_reservefeas.rules import Rules

NO_RESERVE = Rules(reserves=[])


def one_unit(load=60.0, snapshots=3, **columns):
    """A unit `g` of 20 to 100 MW at 10 per MWh, running, with no ramp limit unless one is given."""
    n = pypsa.Network(ignore_standard_types=True)
    n.set_snapshots(range(snapshots))
    n.add("Bus", "a")
    n.add("Load", "load", bus="a", p_set=load)
    unit = {"p_nom": 100, "p_min_pu": 0.2, "marginal_cost": 10, "committable": True, "up_time_before": 9}
    n.add("Generator", "g", bus="a", **unit | columns)
    return n


def with_market(n):
    """Add a generator that schedules leave out and that can buy or sell, so that any dispatch balances."""
    n.add("Generator", "market", bus="a", p_nom=1000, p_min_pu=-1)
    return n


def by_hand(dispatch, up=None, down=None, status=None, held=None, **more):
    """Each argument is a list for `g`, or lists by name. `held` has the keys (product, component, name)."""

    def frame(values):
        return pd.DataFrame(values if isinstance(values, dict | None) else {"g": values}, dtype=float)

    dispatch = frame(dispatch)
    status = frame(status) if status else (dispatch != 0) * 1.0
    return Schedule(status, dispatch, frame(up), frame(down), held=frame(held), **more)


def with_results(n, **frames):
    """Write results as a solve would, from keys such as `Generator__p={"g": [...]}`."""
    for key, columns in frames.items():
        component, attribute = key.split("__")
        n.components[component].dynamic[attribute] = pd.DataFrame(columns, n.snapshots, dtype=float)
    return n


def broken(found):
    """Return the audit's violations as {(rule, snapshot, name): MW}."""
    return {(v.rule, v.snapshot, v.name): round(v.excess_mw, 6) for v in found.violations.itertuples()}


def two_days(n, **loads):
    """Give `n` a scenario for each keyword, equally likely, with that load."""
    n.set_scenarios({name: 1 / len(loads) for name in loads})
    for name, load in loads.items():
        n.loads.loc[(name, "load"), "p_set"] = load
    return n
