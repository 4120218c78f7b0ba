"""Changes what is logged, for the length of a block."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


@contextmanager
def log_levels(levels: Mapping[str, int]) -> Iterator[None]:
    """Set the level of each logger, by name, and put the earlier ones back afterwards."""
    before = {log: log.level for log in map(logging.getLogger, levels)}
    try:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)
        yield
    finally:
        for log, level in before.items():
            log.setLevel(level)
