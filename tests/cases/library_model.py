"""pglib-uc's model as MODEL.pdf states and numbers it. It shares no code with the package."""

import numpy as np

from tests.milp import Milp, Sum


def at(variable, hours):
    """Take a variable at some hours, counted from 1."""
    return Sum([(weight, columns[np.atleast_1d(hours) - 1]) for weight, columns in variable.terms])


def span(first, last):
    return np.arange(first, last + 1)


def library_model(case):
    m, count = Milp(), case["time_periods"]
    supply, reserve = [], []
    for unit in case["thermal_generators"].values():
        u, v, w = commitment(m, unit, count)
        start_categories(m, unit, count, v, w)
        p, r = production(m, unit, count, u, v, w)
        supply.append(p + unit["power_output_minimum"] * u)
        reserve.append(r)
    for plant in case["renewable_generators"].values():
        supply.append(m.variable(count, plant["power_output_minimum"], plant["power_output_maximum"]))  # (24)
    m.equal(sum(supply), np.array(case["demand"]))  # (2)
    m.at_most(np.array(case["reserves"]), sum(reserve))  # (3)
    return m


def commitment(m, unit, count):
    u = m.variable(count, unit["must_run"], 1, integer=True)  # (11)
    v, w = (m.variable(count, high=1, integer=True) for _ in range(2))
    up, down, on = unit["time_up_minimum"], unit["time_down_minimum"], unit["unit_on_t0"]
    held = span(1, min(up - unit["time_up_t0"] if on else down - unit["time_down_t0"], count))
    if len(held):
        m.equal(sum(at(u, t) - on for t in held), 0)  # (4), (5)
    m.equal(at(u, 1) - on, at(v, 1) - at(w, 1))  # (6)
    t = span(2, count)
    m.equal(at(u, t) - at(u, t - 1), at(v, t) - at(w, t))  # (12)
    for switch, time, room in ((v, min(up, count), lambda x: x), (w, min(down, count), lambda x: 1 - x)):
        t = span(time, count)
        m.at_most(sum(at(switch, t - i) for i in range(time)), room(at(u, t)))  # (13), (14)
    return u, v, w


def start_categories(m, unit, count, v, w):
    lags = [category["lag"] for category in unit["startup"]]
    delta = [m.variable(count, high=1, integer=True) for _ in lags]
    for chosen, lag, colder in zip(delta, lags, lags[1:], strict=False):
        if len(t := span(max(1, colder - unit["time_down_t0"] + 1), min(colder - 1, count))):
            m.equal(sum(at(chosen, hour) for hour in t), 0)  # (7)
        if len(t := span(colder, count)):
            m.at_most(at(chosen, t), sum(at(w, t - i) for i in range(lag, colder)))  # (15)
    m.equal(v, sum(delta))  # (16)
    m.pay(sum(category["cost"] * chosen for category, chosen in zip(unit["startup"], delta, strict=True)))


def production(m, unit, count, u, v, w):
    least, most, on = unit["power_output_minimum"], unit["power_output_maximum"], unit["unit_on_t0"]
    starting, stopping = (max(most - unit[f"ramp_{key}_limit"], 0) for key in ("startup", "shutdown"))
    p, r, c = m.variable(count), m.variable(count), m.variable(count, -np.inf)
    before, t = on * (unit["power_output_t0"] - least), span(2, count)
    m.at_most(at(p, 1) + at(r, 1) - before, unit["ramp_up_limit"])  # (8)
    m.at_most(before - at(p, 1), unit["ramp_down_limit"])  # (9)
    m.at_most(before, (most - least) * on - stopping * at(w, 1))  # (10)
    m.at_most(p + r, (most - least) * u - starting * v)  # (17)
    m.at_most(at(p + r, t - 1), (most - least) * at(u, t - 1) - stopping * at(w, t))  # (18)
    m.at_most(at(p + r, t) - at(p, t - 1), unit["ramp_up_limit"])  # (19)
    m.at_most(at(p, t - 1) - at(p, t), unit["ramp_down_limit"])  # (20)
    points = [(point, m.variable(count, high=1)) for point in unit["piecewise_production"]]
    first = points[0][0]
    m.equal(p, sum((point["mw"] - first["mw"]) * share for point, share in points))  # (21)
    m.equal(c, sum((point["cost"] - first["cost"]) * share for point, share in points))  # (22)
    m.equal(u, sum(share for _, share in points))  # (23)
    m.pay(c + first["cost"] * u)  # (1)
    return p, r
