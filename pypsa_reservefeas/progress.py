"""Shows a long solve's time, cost, bound and gap: as a live line in a terminal, and elsewhere in the log."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live

from pypsa_reservefeas.solver.state import SolveState

logger = logging.getLogger(__name__)
LOG_EVERY = 5.0  # seconds


@contextmanager
def showing(state: SolveState, shown: bool = True) -> Iterator[None]:
    console = Console(stderr=True)
    if not shown:
        yield
    elif console.is_terminal:
        with Live(console=console, get_renderable=lambda: f"Solving: {state.progress()}", transient=True):
            yield
    else:
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(LOG_EVERY):
                logger.info("Solving: %s", state.progress())

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
