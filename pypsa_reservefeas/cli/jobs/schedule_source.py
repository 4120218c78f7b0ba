"""Where `audit` and `evaluate` find their schedule, and the study that came with it."""

from pathlib import Path

import pypsa

from pypsa_reservefeas.cli.console import logger
from pypsa_reservefeas.cli.inputs.network_file import netcdf_kind
from pypsa_reservefeas.cli.inputs.schedule_tables import read_tables, tables_in
from pypsa_reservefeas.cli.jobs.job import Job
from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule

TABLE_FLAGS = {"status": "status", "dispatch": "dispatch", "up": "reserve_up", "down": "reserve_down"}


class ScheduleSource:
    """Sorts out `[NETWORK] SCHEDULE` and the flags for tables. `flags` gains the network and the study."""

    def __init__(self, flags: Flags) -> None:
        paths = list(flags["paths"] or ())
        self.tables = {key: flags[flag] for flag, key in TABLE_FLAGS.items() if flags[flag] is not None}
        self.arguments = [
            x for flag in TABLE_FLAGS if flags[flag] is not None for x in (f"--{flag}", flags[flag])
        ]
        if not paths and not self.tables:
            raise InputError("No schedule was given. Give a file or a folder, or --status and --dispatch.")
        self.path: Path | None = None if self.tables else paths.pop()
        if len(paths) > 1:
            raise InputError(
                "There are too many paths. Give a NETWORK, then a SCHEDULE or its tables as flags."
            )
        self.flags = {**flags, "network": paths[0] if paths else None}
        self.is_network = False
        if self.path is not None:
            self._look_at(self.path)

    def _look_at(self, path: Path) -> None:
        self.arguments = [path]
        if not path.is_dir():
            self.is_network = netcdf_kind(path) == "network"
        elif (path / "buses.csv").exists():
            self.is_network = True
        else:
            self.tables = tables_in(path)
        ours = path.is_dir() or (path.name.startswith("schedule") and not self.is_network)
        beside = (path if path.is_dir() else path.parent) / "study.toml"
        written = ours and beside.is_file() and beside.with_name("summary.json").is_file()
        if written and self.flags["study"] is None:
            logger.info("Taking the options from %s.", beside)
            self.flags["study"] = beside

    @property
    def inputs(self) -> list[Path | None]:
        return [self.path, *self.tables.values()]

    def read(self, job: Job, n: pypsa.Network) -> tuple[Schedule, Rules]:
        """Return the schedule, and the rules: the study's, or else those it was solved under."""
        if self.path is not None and self.is_network:
            solved = job.open(self.path)[0]
            if solved.generators_t.p.empty:
                raise InputError(f"{self.path} is a network with no solution. Give a SCHEDULE after it.")
            schedule = Schedule.from_network(solved)
        elif self.path is not None and not self.path.is_dir():
            schedule = Schedule.from_netcdf(self.path)
        else:
            products = [product.name for product in job.rules(n).reserves]
            schedule = read_tables(self.tables, n, products, job.dialect)
        return schedule, job.rules(n, schedule.options)
