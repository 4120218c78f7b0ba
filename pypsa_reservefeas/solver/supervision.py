"""Keeps a solve to its time limit, and answers Ctrl-C, even while HiGHS is in a step that can't be stopped.

The solve runs in a thread of its own. The calling thread waits, and leaves with the incumbent if the solve
doesn't stop when it is asked to. Whatever step is under way then ends unheard.
"""

import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from pypsa_reservefeas.solver.state import SolveState, Stopped

GRACE = 0.5  # seconds that a solve gets to stop by itself
POLL = 0.05


def supervise(state: SolveState, solve: Callable[[], object]) -> None:
    """Run `solve` until it ends or `state` is over. Progress is reported in the calling thread."""
    calls: queue.SimpleQueue[tuple[tuple[float, ...], threading.Event] | None] = queue.SimpleQueue()
    outcome: Future[None] = Future()
    report = state.report

    def hand_over(*figures: float) -> None:
        calls.put((figures, answered := threading.Event()))
        while not answered.wait(POLL) and not state.abandoned:
            pass

    def work() -> None:
        try:
            with suppress(Stopped):
                solve()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)
        calls.put(None)

    state.report = report and hand_over
    threading.Thread(target=work, name="reservefeas-solve").start()
    try:
        with catching_ctrl_c(state):
            for figures, answered in _until_ended(calls, state):
                if report:
                    report(*figures)
                answered.set()
    except BaseException:
        state.abandoned = True
        raise
    if outcome.done():
        state.report = report
        outcome.result()
    else:
        state.abandoned = True


def _until_ended(calls: queue.SimpleQueue, state: SolveState) -> Iterator[tuple[tuple, threading.Event]]:
    leave = float("inf")
    while time.monotonic() < leave:
        if state.over:
            leave = min(leave, time.monotonic() + GRACE)
        with suppress(queue.Empty):
            if (call := calls.get(timeout=POLL)) is None:
                return
            yield call


@contextmanager
def catching_ctrl_c(state: SolveState) -> Iterator[None]:
    """Turn a first Ctrl-C into a request to stop. A second one interrupts as usual."""

    def note(*_: object) -> None:
        state.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours := usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
