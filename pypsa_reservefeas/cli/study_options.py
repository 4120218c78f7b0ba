"""A study: every option of a command, from a TOML file and from flags, which override it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from pypsa_reservefeas.cli.inputs import option_values, study_file
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.cases.case_formats import case_format
from pypsa_reservefeas.reserve import DIRECTIONS, Reserve
from pypsa_reservefeas.rules import Rules

MODEL = tuple(option.name for option in fields(Rules))


@dataclass(frozen=True)
class Study:
    """None means that the option wasn't given, and that the command's own default holds."""

    network: Path | None = None
    start: str | None = None
    days: int | None = None
    errors: float | dict[str, float] | None = None
    scenarios: int | None = None
    seed: int | None = None
    test_network: Path | None = None
    test_scenarios: int | None = None
    test_seed: int | None = None
    release_reserves: bool | None = None
    actuals: Path | None = None
    outages: Path | int | None = None
    horizon: int | None = None
    window: int | None = None
    gap: float | None = None
    time_limit: float | None = None
    solver_name: str | None = None
    solver_options: dict[str, Any] | None = None
    baseline: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    model: dict[str, Any] = field(default_factory=dict)
    """The options of `Rules` that were given, and `reserve_up` and `reserve_down` as lists of products."""

    @classmethod
    def load(cls, path: Path | None, flags: Mapping[str, Any]) -> "Study":
        """Return the study in the file, if there is one, with the flags that were given laid over it."""
        saved = {} if path is None else study_file.read(path, flags.get("encoding"))
        given = {
            key: option_values.clean(key, flags[key], flag=True)
            for key in option_values.KEYS
            if flags.get(key) is not None
        }
        if _replaces("network", saved, given):
            own = ("start", "days", "errors", "actuals", "outages")
            saved = {key: value for key, value in saved.items() if key not in own}
        simulated = "actuals" in flags
        if not simulated and (saved | given).get("scenarios") == 0:
            raise InputError("scenarios=0 can't be used. Give a whole number of 1 or more.")
        for prefix in ("", "test_"):
            network, draws = f"{prefix}network", {f"{prefix}scenarios", f"{prefix}seed"}
            if _replaces(network, saved, given):
                saved = {key: value for key, value in saved.items() if key not in draws}
            options = saved | given
            fixed = network in options and "errors" not in options and not case_format(options[network])
            if fixed and not simulated and (keys := sorted(draws & options.keys())):
                raise InputError(
                    f"{keys[0]} is for the IEEE case and the standard cases, and {options[network]} brings "
                    "its own scenarios. Leave it out, give --errors, or use `reservefeas scenarios`."
                )
        options = saved | given | _solver_options(saved, given)
        model = {key: options.pop(key) for key in (*MODEL, "reserve_up", "reserve_down") if key in options}
        return cls(**options, model=model)

    def rules(self, snapshots: pd.Index, saved: Mapping[str, Any] | None = None) -> Rules:
        """Return the model's options. Those that weren't given are `saved` ones, or else the defaults."""
        options = {key: value for key, value in self.model.items() if key in MODEL}
        rules = replace(Rules.from_dict(saved or {}), **options)
        products = [_labelled(product, snapshots) for product in rules.reserves]
        for direction in DIRECTIONS:
            if (instead := self.model.get(f"reserve_{direction}")) is not None:
                others = [product for product in products if product.direction != direction]
                products = [*instead, *others] if direction == "up" else [*others, *instead]
        return replace(rules, reserves=products)

    def to_toml(self, model: Mapping[str, Any], folder: Path) -> str:
        """Return a study file, to be kept in `folder`, that gives these options and the `model`'s."""
        options = {key: value for key, value in vars(self).items() if value is not None and key != "model"}
        for key, path in options.items():
            if isinstance(path, Path):
                options[key] = _seen_from(folder, path)
        products = [
            {k: v for k, v in p.items() if (k, v) != ("name", p["direction"])} for p in model["reserves"]
        ]
        return tomli_w.dumps({"version": study_file.VERSION, **options, **model, "reserves": products})


def _replaces(key: str, saved: Mapping[str, Any], given: Mapping[str, Any]) -> bool:
    """Return whether a flag names another network than the study file does."""
    return key in given and (key not in saved or saved[key].resolve() != given[key].resolve())


def _solver_options(saved: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Flags add to the file's options, unless those were meant for another solver."""
    solver = saved.get("solver_name", "highs")
    kept = saved.get("solver_options", {}) if given.get("solver_name", solver) == solver else {}
    return {"solver_options": kept | given.get("solver_options", {}) or None}


def _labelled(product: Reserve, snapshots: pd.Index) -> Reserve:
    """Give a requirement that was written as a plain list the network's snapshots."""
    if not isinstance(product.mw, pd.Series) or not isinstance(product.mw.index, pd.RangeIndex):
        return product
    if len(product.mw) != len(snapshots):
        raise InputError(
            f"Reserve {product.name!r}: mw lists {len(product.mw)} values, and the network has "
            f"{len(snapshots)} snapshots. Give one for each."
        )
    return replace(product, mw=product.mw.set_axis(snapshots))


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()
