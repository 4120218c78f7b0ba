"""Read a TOML study file. Its keys are the flags' names, and each [[reserves]] table is a `Reserve`."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from pypsa_reservefeas.cli.inputs.option_values import KEYS, clean, known_keys, tables
from pypsa_reservefeas.errors import InputError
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
    given = known_keys(
        written, [*KEYS, "reserves", "version"], RESERVE_KEYS, "It belongs under a [[reserves]] line."
    )
    options = {key: clean(key, value) for key, value in given.items() if key in KEYS}
    if "reserves" in given:
        required = {"direction": 'Add direction = "up" or "down".'}
        options["reserves"] = list(map(_product, tables("reserves", given["reserves"], Reserve, required)))
        for product in options["reserves"]:
            if (key := f"reserve_{product.direction}") in options:
                raise InputError(f"{key} would replace the [[reserves]] of that direction. Keep one of them.")
    return options


def _product(given: dict[str, Any]) -> Reserve:
    if isinstance(given.get("mw"), list):
        given["mw"] = pd.Series(given["mw"], dtype=object)
    return Reserve(**given)
