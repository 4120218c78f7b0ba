"""Runs HiGHS beside the caller, so that a time limit or Ctrl-C ends the wait even where HiGHS is deaf."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

import highspy

from pypsa_reservefeas.solver import SolveState

logger = logging.getLogger(__name__)
GRACE = 0.7  # seconds that HiGHS gets to stop by itself
Outcome = TypeVar("Outcome")


def run_highs(
    highs: highspy.Highs,
    run: Callable[[], Outcome],
    state: SolveState,
    poll: Callable[[], None] = lambda: None,
) -> Outcome | None:
    """Return what `run` does, or None if HiGHS was left to stop later. `poll` is called while waiting."""
    future: Future[Outcome] = Future()

    def work() -> None:
        try:
            future.set_result(run())
        except BaseException as error:
            future.set_exception(error)

    highs.HandleUserInterrupt = True
    threading.Thread(target=work, name="reservefeas-highs", daemon=True).start()
    try:
        while not state.over and not wait([future], 0.05).done:
            poll()
    finally:
        if not future.done():
            highs.cancelSolve()
    wait([future], GRACE)
    poll()
    if future.done():
        return future.result()
    logger.info("HiGHS is in a step that can't be interrupted. It will stop by itself after that.")
    return None
