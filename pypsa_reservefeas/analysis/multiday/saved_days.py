"""Each finished day on disk: its schedule, and a fingerprint of the problem that it solves."""

import json
from dataclasses import dataclass
from pathlib import Path

import pypsa

from pypsa_reservefeas.analysis.multiday.fingerprint import fingerprint
from pypsa_reservefeas.analysis.multiday.fingerprint_v1 import fingerprint_v1
from pypsa_reservefeas.analysis.serial_solves import day_path
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike, check_output, replacing
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.schedule import Schedule

VERSION = 2


def is_version_1(folder: PathLike | None, number: int) -> bool:
    """Tell whether a day was saved by the release that began each day with the expected state alone."""
    return folder is not None and _label(day_path(folder, number))[0] == 1


def _label(path: Path) -> tuple[int, str | None]:
    """Return the format version and the fingerprint that stand beside a day, or None for a lost one."""
    try:
        label = json.loads(path.with_suffix(".json").read_bytes())
        return int(label["format_version"]), label.get("fingerprint")
    except (OSError, ValueError, KeyError, TypeError):
        return VERSION, None


@dataclass(frozen=True)
class SavedDay:
    path: Path
    n: pypsa.Network
    problem: Problem

    def load(self) -> Schedule | None:
        """Return the day's schedule, or None if it is still to be solved. Never lose another study's."""
        if not self.path.exists():
            check_output(self.path)
            return None
        version, saved = _label(self.path)
        if version > VERSION:
            raise InputError(f"{self.path} was saved by a newer release. Upgrade pypsa-reservefeas.")
        if saved is None or saved != self._fingerprint(version):
            raise InputError(
                f"{self.path} belongs to another network, other rules or another day before it, or has lost "
                "its .json file. Delete it and the later days, or choose another folder."
            )
        return Schedule.from_netcdf(self.path)

    def save(self, schedule: Schedule) -> None:
        """The schedule comes last: a day is saved once it exists."""
        label = {"format_version": VERSION, "fingerprint": self._fingerprint(VERSION)}
        with replacing(self.path.with_suffix(".json")) as draft:
            draft.write_text(json.dumps(label) + "\n")
        schedule.to_netcdf(self.path)

    def _fingerprint(self, version: int) -> str | None:
        if version == 1:
            return fingerprint_v1(self.n, self.problem)
        return fingerprint(self.n, self.problem.rules)
