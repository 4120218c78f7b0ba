"""Gaps, time limits, Ctrl-C and progress, on a congested day that no test could wait to see closed."""

import logging
import math
import signal
import threading
import time

import pytest

import pypsa_reservefeas as rf
from tests import literal
from tests.hook.study import STUDY
from tests.model.worked import QUIET, exactly

FAST = rf.ReserveFeasibility(method="decompose")


def hard():
    n = rf.ieee24(4)
    n.lines["s_nom"] *= 0.6
    return n


@pytest.fixture(scope="module")
def n():
    return hard()


@pytest.fixture(scope="module")
def first_run(n):
    """The schedule at a gap of 1%, and the progress reported on the way."""
    reports = []
    return rf.solve(n, FAST, gap=0.01, progress=lambda *report: reports.append(report)), reports


def assert_true(n, schedule):
    """The schedule keeps the paper's equations, at the cost it claims."""
    priced = literal.price(n, schedule)
    assert priced.status == "Optimal"
    assert schedule.objective == exactly(priced.objective)
    assert schedule.bound <= schedule.objective


def test_the_gap_is_reached(n, first_run):
    schedule, _ = first_run
    assert (schedule.termination, schedule.method) == ("optimal", "decompose")
    assert schedule.gap <= 0.01
    assert_true(n, schedule)


def test_progress_only_improves(first_run):
    schedule, reports = first_run
    seconds, costs, bounds = map(list, zip(*reports, strict=True))
    assert (seconds, costs, bounds) == (sorted(seconds), sorted(costs, reverse=True), sorted(bounds))
    assert (costs[-1], bounds[-1]) == exactly((schedule.objective, schedule.bound))
    assert schedule.trace["bound"].tolist() == bounds


def test_the_same_input_gives_the_same_schedule(first_run):
    schedule, again = first_run[0], rf.solve(hard(), FAST, gap=0.01, progress=False)
    assert (again.objective, again.bound) == (schedule.objective, schedule.bound)
    for frame in ("status", "dispatch", "reserve_up", "reserve_down"):
        assert getattr(again, frame).equals(getattr(schedule, frame))


@pytest.fixture
def once_there_is_a_schedule():
    """Return a `progress` callback that acts once, at the first schedule."""

    def callback(act):
        pending = [act]
        return lambda seconds, cost, bound: math.isfinite(cost) and pending and pending.pop()()

    return callback


def test_a_time_limit_returns_the_best_schedule(n, caplog, monkeypatch, once_there_is_a_schedule):
    clock = time.perf_counter
    an_hour_passes = once_there_is_a_schedule(
        lambda: monkeypatch.setattr(time, "perf_counter", lambda: clock() + 3600)
    )
    schedule = rf.solve(n, FAST, gap=0, time_limit=600, progress=an_hour_passes)
    assert schedule.termination == "time_limit"
    assert schedule.gap > 0
    assert "time limit" in caplog.text
    assert "optimal" not in repr(schedule)
    assert_true(n, schedule)


@pytest.mark.parametrize("method", ["decompose", "extensive"])
def test_a_time_limit_before_any_schedule(n, method):
    with pytest.raises(rf.NoScheduleError, match="time limit"):
        rf.solve(n, rf.ReserveFeasibility(method=method), time_limit=1e-6, progress=False)


def test_ctrl_c_keeps_the_best_schedule(n, once_there_is_a_schedule):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    press = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    try:
        schedule = rf.solve(n, FAST, gap=0, progress=once_there_is_a_schedule(press.start))
    finally:
        press.cancel()
        assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert schedule.termination == "interrupted"
    assert schedule.gap > 0
    assert_true(n, schedule)


@pytest.mark.slow
def test_the_hook_takes_its_limits_from_solver_options(caplog):
    n = STUDY.network()
    status, condition = n.optimize(extra_functionality=FAST, solver_options={"time_limit": 1e-6}, **QUIET)
    assert (status, condition) == ("warning", "time_limit")
    assert n.generators_t.p.empty

    with caplog.at_level(logging.INFO):
        ending = n.optimize(extra_functionality=FAST, solver_options={"mip_rel_gap": 0.02}, **QUIET)
    assert ending == ("ok", "optimal")
    assert rf.Schedule.from_network(n).gap <= 0.02
    assert "gap of 2%" in caplog.text
