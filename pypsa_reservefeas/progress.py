"""Shows a long solve's time, cost, bound and gap: as a live line in a terminal, and elsewhere in the log."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live

from pypsa_reservefeas.solver.watch import Watch

logger = logging.getLogger(__name__)
LOG_EVERY = 5.0  # seconds


@contextmanager
def showing(watch: Watch, shown: bool = True) -> Iterator[None]:
    console = Console(stderr=True)
    if not shown:
        yield
    elif console.is_terminal:
        with Live(console=console, get_renderable=lambda: f"Solving: {watch.state()}", transient=True):
            yield
    else:
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(LOG_EVERY):
                logger.info("Solving: %s", watch.state())

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
