"""Each finished day on disk: its schedule, and a fingerprint of the problem that it solves."""

import hashlib
import json
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike, check_output, replacing
from pypsa_reservefeas.problem import Problem
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.schedule import Schedule

VERSION = 1


@dataclass(frozen=True)
class SavedDay:
    path: Path
    fingerprint: str

    @classmethod
    def of(cls, folder: PathLike, number: int, problem: Problem) -> "SavedDay":
        try:
            (folder := Path(folder).expanduser()).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Can't use {folder} as a folder: {error.strerror}. Choose another.") from error
        digest = hashlib.sha256(json.dumps(_plain(problem), sort_keys=True).encode())
        return cls(folder / f"day-{number:03d}.nc", digest.hexdigest())

    def load(self) -> Schedule | None:
        """Return the day's schedule, or None if it is still to be solved. Never lose another study's."""
        if not self.path.exists():
            check_output(self.path)
            return None
        try:
            label = json.loads(self.path.with_suffix(".json").read_bytes())
            newer, same = label["format_version"] > VERSION, label.get("fingerprint") == self.fingerprint
        except (OSError, ValueError, KeyError, TypeError):
            newer = same = False
        if newer:
            raise InputError(f"{self.path} was saved by a newer release. Upgrade pypsa-reservefeas.")
        if not same:
            raise InputError(
                f"{self.path} belongs to another network, other rules or another day before it, or has lost "
                "its .json file. Delete it and the later days, or choose another folder."
            )
        return Schedule.from_netcdf(self.path)

    def save(self, schedule: Schedule) -> None:
        """The schedule comes last: a day is saved once it exists."""
        with replacing(self.path.with_suffix(".json")) as draft:
            draft.write_text(json.dumps({"format_version": VERSION, "fingerprint": self.fingerprint}) + "\n")
        schedule.to_netcdf(self.path)


def _plain(part: Any) -> Any:
    """Return a problem as JSON values. Numbers are rounded: another machine's last digits may differ."""
    if isinstance(part, Rules):
        return {key: value for key, value in part.to_dict().items() if key != "method"}
    if is_dataclass(part):
        return {key: _plain(value) for key, value in vars(part).items() if key != "option"}
    if isinstance(part, dict | tuple):
        return [_plain(item) for item in (part.values() if isinstance(part, dict) else part)]
    if isinstance(part, np.ndarray) and part.dtype.kind in "fib":
        numbers = np.nan_to_num(part.astype("<f8").round(6), nan=-1e300) + 0.0
        return hashlib.sha256(numbers.tobytes()).hexdigest()
    return [str(label) for label in part] if isinstance(part, np.ndarray | pd.Index) else str(part)
