"""The value of each option of a study, checked the same way whether it is a flag or a key."""

import datetime
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_reservefeas import checks
from pypsa_reservefeas.errors import InputError, first_of, suggest
from pypsa_reservefeas.interface import Interface, overload_price
from pypsa_reservefeas.reserve import Reserve
from pypsa_reservefeas.rules import LEVELS, METHODS, emergency_factor

_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\d*\.\d+|\d+,\d\d?)(?:e-?\d+)?)\s*(%|mw)?\s*", re.IGNORECASE)
_count = partial(checks.whole, least=0)


def clean(key: str, value: Any, *, flag: bool = False) -> Any:
    """Return the checked value. Messages spell the option as the user did."""
    return KEYS[key](f"--{key.replace('_', '-')}" if flag else key, value)


def _text(option: str, value: Any) -> str:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise InputError(f"{option}={value!r} can't be used. Give a name in quotation marks.")
    if not str(value).replace("\xa0", " ").isprintable():
        raise InputError(f"{option}={value!r} holds a control character. In a path, write / in place of \\.")
    return str(value)


def _path(option: str, value: Any) -> Path:
    return Path(os.path.expanduser(_text(option, value)))


def _outages(option: str, value: Any) -> Path | int:
    """Read a seed, or else a path."""
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,18}", value):
        value = int(value)
    return _path(option, value) if isinstance(value, str) else _count(option, value)


def _quantity(value: Any) -> tuple[float, str] | None:
    """Split "7.5%" or "150 MW" into the number and the unit."""
    found = _QUANTITY.fullmatch(str(value))
    return (float(found[1].replace(",", ".")), (found[2] or "").lower()) if found else None


def _gap(option: str, value: Any) -> float:
    number, unit = _quantity(value) or (1, "")
    gap = number / 100 if unit == "%" else number
    if gap >= 1 or unit == "mw":
        raise InputError(f"{option}={value!r} can't be used. Give a fraction such as 0.01, or write 1%.")
    return gap


def _day(option: str, value: Any) -> str:
    return value.isoformat() if isinstance(value, datetime.date) else _text(option, value)


def _errors(option: str, value: Any) -> float | dict[str, float]:
    """Read "5%", "load=2%,wind=15%", or a table of such shares."""

    def share(text: Any) -> float:
        number, unit = _quantity(text) or (2, "")
        if unit == "mw" or (number := number / 100 if unit else number) > 1:
            raise InputError(f"{option}={value!r} can't be used. Give shares, such as load=2%,wind=15%.")
        return number

    if isinstance(value, dict):
        return {name: share(text) for name, text in value.items()}
    if "=" not in str(value):
        return share(value)
    pairs = (pair.partition("=") for pair in re.split(r"[,;](?=[^,;]*=)", str(value)))
    return {name.strip(): share(text) for name, _, text in pairs}


def _seconds(option: str, value: Any) -> float:
    if not checks.amount(option, value):
        raise InputError(f"{option}=0 leaves no time. Give a number of seconds, or leave it out.")
    return float(value)


def _solver_options(option: str, value: Any) -> dict[str, Any]:
    """Read a table, or a list of NAME=VALUE. TOML takes CPLEX's dotted names for tables within tables."""
    if isinstance(value, list | tuple):
        return dict(_setting(option, text) for text in value)
    if not isinstance(value, dict):
        raise InputError(f"{option}={value!r} can't be used. Write a table, such as {{threads = 2}}.")
    options: dict[str, Any] = {}
    for name, setting in value.items():
        if isinstance(setting, dict):
            options |= {f"{name}.{key}": inner for key, inner in _solver_options(option, setting).items()}
        elif isinstance(setting, str | int | float):
            options[name] = setting
        else:
            raise InputError(f"{option}: {name}={setting!r} can't be used. Give a number, a word or true.")
    return options


def _setting(option: str, text: Any) -> tuple[str, Any]:
    name, _, written = (part.strip() for part in str(text).partition("="))
    if not name or not written or re.search(r"[,;\s]\s*[\w./]+=", written):
        raise InputError(
            f"{option}={text!r} can't be used. Give one NAME=VALUE for each flag, such as threads=2."
        )
    for number in (int, float):
        with suppress(ValueError):
            return name, number(written)
    return name, {"true": True, "false": False}.get(written.lower(), written)


def _requirement(direction: str, option: str, value: Any) -> list[Reserve]:
    number, unit = (0, "") if value == "none" else _quantity(value) or (1, "")
    if not number:
        return []
    if not unit or (unit == "%" and number > 100):
        raise InputError(
            f"{option}={value!r} can't be used. Give up to 100% of the load, such as 10%, or 150MW."
        )
    return [Reserve(direction, share=number / 100) if unit == "%" else Reserve(direction, mw=number)]


def _names(option: str, value: Any) -> list[str]:
    """Commas part the names in a flag or a text. A study file's list may have names that hold one."""
    if isinstance(value, list | tuple) and not option.startswith("--"):
        return [_text(option, name) for name in value]
    texts = value if isinstance(value, list | tuple) else [value]
    return [name.strip() for text in texts for name in _text(option, text).split(",") if name.strip()]


def _line_outages(option: str, value: Any) -> str | list[str]:
    """In a study file's list, "all" and "none" are names like any other."""
    names = _names(option, value)
    if isinstance(value, list) and not option.startswith("--"):
        return names
    return "all" if names == ["all"] else [] if names == ["none"] else names


def _overload_cost(option: str, value: Any) -> float | None:
    if option.startswith("--"):
        with suppress(ValueError):
            value = float(value)
    return None if value == "none" else overload_price(option, value)


def _interfaces(option: str, value: Any) -> list[Interface]:
    """Read flags of NAME:MW:BRANCH,BRANCH=WEIGHT, or a study file's tables."""
    if option.startswith("--"):
        return [_interface_flag(text) for text in value if text != "none"]
    required = {"name": "Add it.", "branches": "Add it."}
    return [Interface(**table) for table in tables(option, value, Interface, required)]


def _interface_flag(text: str) -> Interface:
    try:
        name, limit, members = (part.strip() for part in text.split(":", 2))
        mw = float(limit.lower().removesuffix("mw"))
        terms = [[part.strip() for part in term.split("=")] for term in members.split(",")]
        weights = pd.Series(
            [float(term[1]) if term[1:] else 1.0 for term in terms], [term[0] for term in terms]
        )
        if mw < 0 or max(map(len, terms)) > 2:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--interface {text!r} can't be used. Give NAME:MW:BRANCHES, such as north:300:L1,L2=-1."
        ) from None
    return Interface(name, weights, max_mw=mw, min_mw=-mw)


def tables(key: str, written: Any, kind: type, required: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Yield each [[key]] table as keywords of `kind`. `required` has the remedy for each that is missing."""
    if not isinstance(written, list) or not all(isinstance(table, dict) for table in written):
        raise InputError(f"{key} must be tables. Start each with [[{key}]], in double brackets.")
    keys = [option.name for option in fields(kind)]
    for table in written:
        given = known_keys(table, keys, KEYS, "Move it above the first table.")
        if (absent := first_of(name for name in required if name not in given)) is not None:
            raise InputError(f"a table under [[{key}]] has no {absent}. {required[absent]}")
        yield given


def known_keys(
    written: Mapping[str, Any], keys: Collection[str], others: Collection[str], move: str
) -> dict[str, Any]:
    """Return the table with its keys spelt with underscores. `others` are keys that belong elsewhere."""
    given = {}
    for spelt, value in written.items():
        key = spelt.replace("-", "_")
        if key in given:
            raise InputError(f"{key} is given twice. Keep one.")
        if key not in keys:
            if key in others:
                raise InputError(f"the key {spelt!r} is in the wrong place. {move}")
            if isinstance(value, dict) and not value.keys().isdisjoint(KEYS):
                raise InputError(f"[{spelt}] is unknown. Options stand at the top, under no heading.")
            raise InputError(f"the key {spelt!r} is unknown. {suggest(key.lower(), keys)}")
        given[key] = value
    return given


KEYS: dict[str, Callable[[str, Any], Any]] = {
    "network": _path,
    "start": _day,
    "days": checks.whole,
    "errors": _errors,
    "scenarios": _count,
    "seed": _count,
    "test_network": _path,
    "test_scenarios": _count,
    "test_seed": _count,
    "release_reserves": checks.flag,
    "actuals": _path,
    "outages": _outages,
    "horizon": checks.whole,
    "window": checks.whole,
    "level": partial(checks.choice, choices=LEVELS),
    "lookahead": checks.whole,
    "reserve_up": partial(_requirement, "up"),
    "reserve_down": partial(_requirement, "down"),
    "providers": _names,
    "redispatch_cost": checks.amount,
    "shedding_cost": checks.amount,
    "firm_renewables": checks.flag,
    "method": partial(checks.choice, choices=METHODS),
    "allow_shedding": checks.flag,
    "cost_segments": checks.whole,
    "line_outages": _line_outages,
    "emergency_rating": emergency_factor,
    "overload_cost": _overload_cost,
    "interfaces": _interfaces,
    "gap": _gap,
    "time_limit": _seconds,
    "solver_name": lambda option, value: _text(option, value).lower(),
    "solver_options": _solver_options,
    "baseline": checks.flag,
    "decimal": partial(checks.choice, choices=(".", ",")),
    "encoding": _text,
}
