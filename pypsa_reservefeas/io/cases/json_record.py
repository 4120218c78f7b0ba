"""Reads JSON objects key by key, so that an error names its place."""

import json
import math
from pathlib import Path
from typing import Any

from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.cases.case_contents import read_text


class Record:
    """One JSON object. `place` is the path to it."""

    def __init__(self, file: Path, place: str, values: Any) -> None:
        self.file, self.place = file, place
        if not isinstance(values, dict):
            raise InputError(f"{file}: {place or 'the file'} is {_shown(values)}. Give an object, in braces.")
        self.values: dict[str, Any] = values

    @classmethod
    def load(cls, file: Path, encoding: str | None) -> "Record":
        def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            found: dict[str, Any] = {}
            for key, value in pairs:
                if key in found:
                    raise InputError(f"{file}: the key {key!r} stands twice in one object. Keep one.")
                found[key] = value
            return found

        text = read_text(file, encoding)
        try:
            return cls(file, "", json.loads(text, object_pairs_hook=once, parse_int=float))
        except json.JSONDecodeError as error:
            raise InputError(
                f"{file}, line {error.lineno}, column {error.colno}: this isn't valid JSON ({error.msg}). "
                "Correct it or, if the file was cut short, copy it again."
            ) from None
        except RecursionError:
            raise InputError(f"{file} is nested too deeply to be a case. Check the path.") from None

    def fault(self, key: str, text: str) -> str:
        return f"{self.file}: {self._at(key)} {text}"

    def _at(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key

    def _get(self, key: str) -> Any:
        if key not in self.values:
            raise InputError(self.fault(key, "is missing. Add it."))
        return self.values[key]

    def _checked(self, key: str, value: Any, least: float) -> float:
        if not isinstance(value, float | bool) or not math.isfinite(value) or value < least:
            wanted = "a finite number" if least == -math.inf else f"a number of {least:g} or more"
            raise InputError(self.fault(key, f"is {_shown(value)}. Give {wanted}."))
        return float(value)

    def number(self, key: str, least: float = 0) -> float:
        return self._checked(key, self._get(key), least)

    def whole(self, key: str, least: int = 0, most: int = 10**9) -> int:
        if (value := self.number(key, least)) % 1 or value > most:
            raise InputError(self.fault(key, f"is {value:g}. Give a whole number from {least} to {most}."))
        return int(value)

    def series(self, key: str, count: int, least: float = 0) -> list[float]:
        if not isinstance(values := self._get(key), list) or len(values) != count:
            found = f"has {len(values)} values" if isinstance(values, list) else f"is {_shown(values)}"
            raise InputError(self.fault(key, f"{found}. Give a list of {count}, one for each time period."))
        return [self._checked(f"{key}[{t}]", value, least) for t, value in enumerate(values)]

    def by_name(self, key: str) -> dict[str, "Record"]:
        members = Record(self.file, self._at(key), self._get(key))
        return {name: Record(self.file, members._at(name), value) for name, value in members.values.items()}

    def listed(self, key: str) -> list["Record"]:
        if not isinstance(values := self._get(key), list) or not values:
            raise InputError(self.fault(key, f"is {_shown(values)}. Give a list of one object or more."))
        return [Record(self.file, self._at(f"{key}[{k}]"), value) for k, value in enumerate(values)]


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)[:40]
