"""Read a TOML study file. Its keys are the flags' names, and each [[reserves]] table is a `Reserve`."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_reservefeas.cli.inputs.option_values import KEYS, clean
from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.text import TextFile
from pypsa_reservefeas.reserve import Reserve

VERSION = 1
RESERVE_KEYS = tuple(option.name for option in fields(Reserve))


def read(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """Return the file's options, checked. Paths in it count from its own folder."""
    written = _parse(TextFile(path, encoding).read(), path)
    try:
        options = _options(written)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return {key: path.parent / value if isinstance(value, Path) else value for key, value in options.items()}


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]).strip()
        remedy = 'Write lines such as level = "full", gap = 0.01 and baseline = true.'
        if "\\" in line:
            remedy = "In a path, write / in place of \\."
        elif re.search("[‘’“”„]", line):
            remedy = 'Use straight quotation marks (").'
        raise InputError(f"{path} isn't valid TOML: {error}, in {line[:60]!r}. {remedy}") from error


def _options(written: Mapping[str, Any]) -> dict[str, Any]:
    version = written.get("version", VERSION)
    if str(version) != str(VERSION):
        raise InputError(
            f"version is {version!r}, and this release reads version {VERSION}. "
            "Correct it, or upgrade pypsa-reservefeas."
        )
    given = _known(
        written, [*KEYS, "reserves", "version"], RESERVE_KEYS, "It belongs under a [[reserves]] line."
    )
    options = {key: clean(key, value) for key, value in given.items() if key in KEYS}
    if "reserves" in given:
        tables = given["reserves"]
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise InputError("reserves must be tables. Start each with [[reserves]], in double brackets.")
        options["reserves"] = [_product(table) for table in tables]
        for product in options["reserves"]:
            if (key := f"reserve_{product.direction}") in options:
                raise InputError(f"{key} would replace the [[reserves]] of that direction. Keep one of them.")
    return options


def _product(written: Mapping[str, Any]) -> Reserve:
    given = _known(written, RESERVE_KEYS, KEYS, "Move it above the first [[reserves]] line.")
    if "direction" not in given:
        raise InputError('a [[reserves]] table has no direction. Add direction = "up" or "down".')
    if isinstance(given.get("mw"), list):
        given["mw"] = pd.Series(given["mw"], dtype=object)
    return Reserve(**given)


def _known(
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
