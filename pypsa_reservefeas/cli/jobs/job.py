"""What every command does before and after its own work."""

import platform
import shlex
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa
from rich.console import Console

from pypsa_reservefeas import defaults
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.inputs.csv_table import Dialect
from pypsa_reservefeas.cli.inputs.network_file import read_network
from pypsa_reservefeas.cli.outputs import Content, Outputs, report_path, summary_json
from pypsa_reservefeas.cli.study_options import Study
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.cases.case_formats import RTS_GMLC, case_format
from pypsa_reservefeas.report import html, terminal
from pypsa_reservefeas.report.page import Page
from pypsa_reservefeas.rules import Rules
from pypsa_reservefeas.scenarios.case import ieee24
from pypsa_reservefeas.scenarios.forecast import around_forecast
from pypsa_reservefeas.standard_case import Case, read_case

LIBRARIES = ("pypsa-reservefeas", "pypsa", "linopy", "highspy", "numpy", "pandas", "scipy", "xarray")


def installed() -> dict[str, str]:
    """Return the versions that a result depends on."""
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


@dataclass(frozen=True)
class Outcome:
    """What is left to print once a command has written its files."""

    code: Exit
    page: Page
    summary: str
    written: list[Path]

    def show(self, *, as_json: bool, quiet: bool) -> None:
        if as_json:
            print(self.summary)
        else:
            terminal.show(self.page, Console(highlight=False, width=None if sys.stdout.isatty() else 110))
        if self.written and not quiet:
            print(f"Wrote {' and '.join(map(str, self.written))}", file=sys.stderr)


class Job:
    """A command's study and output paths, both checked. `names` are the files it may write under --out."""

    def __init__(
        self, command: str, flags: Mapping[str, Any], names: Iterable[str], inputs: Iterable[Path | None] = ()
    ) -> None:
        self.command, self.flags, self.progress = command, flags, not flags["quiet"]
        self.study = study = Study.load(flags["study"], flags)
        self.dialect = Dialect(study.decimal, study.encoding)
        self._opened: dict[Path, pypsa.Network] = {}
        self.case: Case | None = None
        trips = study.outages if isinstance(study.outages, Path) else None
        sources = [flags["study"], study.network, study.test_network, study.actuals, trips, *inputs]
        slow = command in ("run", "compare", "simulate")
        usual = Path(f"reservefeas-{command}.html") if slow else None
        report = report_path(flags, usual if flags["out"] is None else flags["out"] / "report.html")
        self.outputs = Outputs(flags["out"], report, [*names, "summary.json", "study.toml"], sources)

    def default_to(self, **defaults: Any) -> Study:
        """Fill in the options that weren't given, so that the saved study states them."""
        unset = {key: value for key, value in defaults.items() if getattr(self.study, key) is None}
        self.study = replace(self.study, **unset)
        return self.study

    def network(self) -> tuple[pypsa.Network, str]:
        """Return the study's network, and what to call it."""
        self.check_days()
        if self.study.network is not None:
            return self.with_scenarios(self.study.network)
        if self.study.errors is not None:
            raise InputError("errors is for a NETWORK without scenarios. Give one, or leave it out.")
        self.default_to(scenarios=defaults.SCENARIOS, seed=0)
        n = ieee24(self.study.scenarios, self.study.seed or 0)
        return n, n.name

    def open(self, path: Path) -> tuple[pypsa.Network, str]:
        if path not in self._opened:
            self._opened[path] = self._read(path)
        n = self._opened[path]
        return n, path.resolve().name if n.name in ("", "Unnamed Network") else n.name

    def _read(self, path: Path) -> pypsa.Network:
        if not case_format(path):
            return read_network(path, self.dialect)
        study = self.study
        self.case = read_case(
            path, start=study.start, days=study.days, decimal=study.decimal, encoding=study.encoding
        )
        return self.case.network

    def check_days(self) -> None:
        study = self.study
        if (study.start or study.days) and not (study.network and case_format(study.network) == RTS_GMLC):
            raise InputError(
                "start and days are for RTS-GMLC. Give its folder as NETWORK, or leave them out."
            )

    def with_scenarios(self, path: Path) -> tuple[pypsa.Network, str]:
        """Return the network at `path`, with the scenarios that the study draws around its forecast."""
        n, subject = self.open(path)
        if n.has_scenarios and (self.study.errors is None or path != self.study.network):
            return n, subject
        if self.study.errors is not None:
            self.default_to(scenarios=defaults.SCENARIOS, seed=0)
        if self.study.scenarios is None or (self.case is None and self.study.errors is None):
            return n, subject
        return self._drawn(n, self.study.scenarios, self.study.seed or 0), subject

    def unseen_days(self, path: Path) -> pypsa.Network:
        """Return the network at `path` under other errors than the study's: fresh, or older real ones."""
        n = self.open(path)[0]
        if self.case is None and self.study.errors is None:
            raise InputError(
                f"Only the IEEE case and the standard cases can draw fresh days, and the network is {path}. "
                "Give --errors, or a network with the days to test on (--test-network in `compare`)."
            )
        count, seed = self.fresh_days()
        if not count:
            raise InputError("There are 0 days to test on. Give 1 or more.")
        return self._drawn(n, count, seed, skipped=self.study.scenarios or 0)

    def _drawn(self, n: pypsa.Network, count: int, seed: int, skipped: int = 0) -> pypsa.Network:
        if self.study.errors is not None:
            return around_forecast(n, self.study.errors, count, seed)
        if self.case is None or (errors := self.case.errors) is None:
            raise InputError(
                f"{n.name} has no past errors to draw from. State them, as --errors load=2%,wind=15%."
            )
        seen = skipped and skipped + (self.study.days or 1) - 1
        return around_forecast(n, errors[errors.index < n.snapshots[0] - pd.Timedelta(days=seen)], count)

    def rules(self, n: pypsa.Network, saved: Mapping[str, Any] | None = None) -> Rules:
        """Return the study's rules. Options that it doesn't give are `saved` ones, or else the case's."""
        return self.study.rules(n.snapshots, saved or (self.case.rules.to_dict() if self.case else None))

    def fresh_days(self) -> tuple[int, int]:
        """Return the count and the seed of the IEEE days to test on."""
        self.default_to(test_scenarios=defaults.TEST_DAYS, test_seed=(self.study.seed or 0) + 1)
        return self.study.test_scenarios or 0, self.study.test_seed or 0

    def solving(self) -> dict[str, Any]:
        """Return the keywords that say how to solve."""
        given = {
            key: getattr(self.study, key) for key in ("gap", "time_limit", "solver_name", "solver_options")
        }
        return given | {"client": self.flags["client"], "progress": self.progress}

    def finish(
        self,
        code: Exit,
        rules: Rules,
        page: Page,
        summary: Mapping[str, Any],
        results: Mapping[str, Content],
        arguments: Iterable[object] = (),
    ) -> Outcome:
        """Write the files. `arguments` are those that a study file doesn't hold."""
        versions = installed()
        model = rules.to_dict()
        if "level" not in self.flags:  # the command has no level to choose
            del model["level"]
        options = {key: value for key, value in vars(self.study).items() if key != "model"} | model
        text = summary_json(self.command, code, {**summary, "options": options, "versions": versions})
        study = partial(self.study.to_toml, model)
        files = {**results, "summary.json": text + "\n", "study.toml": study(self.flags["out"] or Path())}
        command = shlex.join(["reservefeas", self.command, *map(str, arguments), "--study", "study.toml"])
        written = self.outputs.write(
            files, lambda: html.render(page, html.Recipe(command, study(Path()), versions))
        )
        return Outcome(code, page, text, written)
