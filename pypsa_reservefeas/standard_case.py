"""`read_case`: the field's standard cases, as a network and its rules."""

import datetime
import logging
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_reservefeas.api import ReserveFeasibility
from pypsa_reservefeas.checks import choice, whole
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import PathLike
from pypsa_reservefeas.io.cases import case_formats
from pypsa_reservefeas.io.cases.case_contents import Contents
from pypsa_reservefeas.io.cases.matpower import read_matpower
from pypsa_reservefeas.io.cases.pglib_uc import read_pglib_uc
from pypsa_reservefeas.io.cases.rts_gmlc import read_rts_gmlc
from pypsa_reservefeas.io.cases.rts_tables import Folder
from pypsa_reservefeas.scenarios.past_errors import attach_errors

logger = logging.getLogger(__name__)
MAX_DAYS = 3660


class Case:
    """A standard case.

    Attributes:
        network: An ordinary network, without scenarios.
        rules: The rules that the case is meant to be solved under.
        not_modelled: What the files hold and the network doesn't.
    """

    def __init__(self, contents: Contents) -> None:
        self.network, self.not_modelled = contents.network, tuple(contents.not_modelled)
        self.rules = ReserveFeasibility(**contents.options)
        self._contents = contents

    @cached_property
    def errors(self) -> pd.DataFrame | None:
        """Actual less forecast MW by hour, for the days before `start`, where the format has them."""
        return self._contents.errors() if self._contents.errors else None

    @cached_property
    def actuals(self) -> pypsa.Network | None:
        """The network with what really happened, where the format has it. It carries recent `errors`."""
        if self._contents.actuals is None:
            return None
        actuals = self._contents.actuals()
        if self.errors is not None:
            attach_errors(actuals, self.errors)
        return actuals

    def __repr__(self) -> str:
        n = self.network
        size = f"{len(n.buses)} buses, {len(n.generators)} generators, {len(n.snapshots)} snapshots"
        return f"Case({n.name!r}: {size})"


def read_case(
    path: PathLike,
    *,
    start: str | datetime.date | None = None,
    days: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Case:
    """Open a MATPOWER file (.m), a pglib-uc file (.json) or RTS-GMLC's folder.

    A warning names what the case holds and the model doesn't. Nothing in a file is executed.

    Args:
        path: The file or the folder.
        start: For RTS-GMLC, the first day, such as "2020-07-15". By default, the first that it has.
        days: For RTS-GMLC, how many days. By default, one.
        decimal: The decimal mark of CSV files, "." or ",", where it is in doubt.
        encoding: The code page, where it is in doubt.

    Returns:
        A case with `network`, `rules` and `not_modelled`; for RTS-GMLC, `actuals` and `errors` too.
    """
    choice("decimal", decimal, (None, ".", ","))
    file = Path(path).expanduser()
    kind, tables = case_formats.case_format(file), case_formats.source_data(file)
    if kind is None:
        fault = "is no case that is known here" if file.exists() else "doesn't exist"
        raise InputError(
            f"{path} {fault}. Give a MATPOWER .m file, a pglib-uc .json file, or RTS-GMLC's folder."
        )
    if tables is not None:
        count = 1 if days is None else whole("days", days)
        if count > MAX_DAYS:
            raise InputError(f"days is {count}, over the limit of {MAX_DAYS}. Give fewer.")
        contents = read_rts_gmlc(Folder(tables, decimal, encoding), _first_day(start), count)
    elif start is not None or days is not None:
        raise InputError(f"start and days are for RTS-GMLC, and {path} is a {kind} case. Leave them out.")
    else:
        contents = (read_matpower if kind == case_formats.MATPOWER else read_pglib_uc)(file, encoding)
    if contents.not_modelled:
        logger.warning("%s holds what isn't modelled: %s.", path, "; ".join(contents.not_modelled))
    return Case(contents)


def _first_day(start: Any) -> pd.Timestamp | None:
    if start is None:
        return None
    year_first = re.match(r"\s*\d{4}([-/.])\d\d?\1\d\d?\b|\s*\d{4}-\d\d-\d\dT", str(start))
    day = pd.to_datetime(str(start), errors="coerce", yearfirst=True) if year_first else pd.NaT
    if pd.isna(day) or day.tz is not None or day != day.normalize() or not 1700 < day.year < 2200:
        raise InputError(f"start is {start!r}. Give a day as year-month-day, such as '2020-07-15'.")
    return day
