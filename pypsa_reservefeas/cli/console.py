"""The two streams: results go to standard output, and everything else to standard error."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pypsa_reservefeas.logs import log_levels

logger = logging.getLogger("pypsa_reservefeas")


def one_line(message: object) -> str:
    """Return a message on one line, with the readers' arguments spelt as flags."""
    line = re.sub(r"(?<![\w-])(decimal|encoding)=(?=[ ,.]|$)", r"--\1", " ".join(str(message).split()))
    return re.sub(r"(Give|, or) (decimal|encoding)='", r"\1 --\2 '", line)


class _Lines(logging.Handler):
    """Prints each message once. It looks up `sys.stderr` every time, since a progress bar replaces it."""

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self.verbose = verbose
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        line = label + one_line(record.getMessage())
        if self.verbose or line not in self.seen:
            self.seen.add(line)
            print(line, file=sys.stderr)


@contextmanager
def stdout_kept_clean(*, verbose: bool) -> Iterator[None]:
    """Drop what a solver's compiled code prints in the block, or with `verbose` move it to standard error."""
    sys.stdout.flush()
    original = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(2 if verbose else nowhere.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)


@contextmanager
def logging_to_stderr(*, quiet: bool, verbose: bool) -> Iterator[None]:
    """Show our own log, and that of other libraries only when `verbose` or at ERROR."""
    root = logging.getLogger()
    levels = {
        root.name: logging.INFO if verbose else logging.ERROR,
        logger.name: logging.WARNING if quiet else logging.INFO,
    }
    before = root.handlers[:]
    root.handlers[:] = [_Lines(verbose)]
    try:
        with log_levels(levels):
            yield
    finally:
        root.handlers[:] = before
