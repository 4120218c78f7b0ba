"""What the studies share that solve one problem after another."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pypsa

from pypsa_reservefeas import hook
from pypsa_reservefeas.errors import InfeasibleError, InputError, NoScheduleError, SolverError
from pypsa_reservefeas.hook.results import clear_results
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.schedule import Schedule


def uninterrupted(schedule: Schedule) -> Schedule:
    """A single solve answers Ctrl-C with its best schedule so far. In a series, the user means all of it."""
    if schedule.termination == "interrupted":
        raise KeyboardInterrupt
    return schedule


@contextmanager
def naming_the_day(number: int, start: object) -> Iterator[None]:
    """Let an error of the block say on which day it arose."""
    try:
        yield
    except (InputError, InfeasibleError, NoScheduleError, SolverError) as error:
        raise type(error)(f"Day {number}, from {start}: {error}") from error


def cut_network(n: pypsa.Network, snapshots: pd.Index) -> pypsa.Network:
    """Return a copy over these snapshots, without results."""
    day = hook.copy_network(n)
    day.set_snapshots(snapshots)
    clear_results(day, snapshots)
    return day


def with_solution(n: pypsa.Network, schedule: Schedule) -> pypsa.Network:
    """Return a copy whose results are those of operating the schedule."""
    hook.apply_schedule(solved := hook.copy_network(n), schedule)
    return solved


def make_folder(folder: PathLike, *parts: str) -> Path:
    try:
        (path := Path(folder, *parts).expanduser()).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Can't use {folder} as a folder: {error.strerror}. Choose another.") from error
    return path


def day_path(folder: PathLike, number: int) -> Path:
    """Return where a day is saved. Days count from 1."""
    return Path(folder, f"day-{number:03d}.nc").expanduser()
