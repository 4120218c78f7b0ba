"""Read a CSV table of outages, as a spreadsheet may have saved it."""

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from pypsa_reservefeas.analysis.simulation.outages import COLUMNS
from pypsa_reservefeas.cli.inputs.csv_table import CsvTable, Dialect, settle_decimals
from pypsa_reservefeas.cli.inputs.known_names import Names
from pypsa_reservefeas.cli.inputs.snapshot_labels import dates
from pypsa_reservefeas.errors import InputError, first_of, suggest


def read_outages(path: Path, dialect: Dialect, units: pd.Index, span: pd.Index) -> pd.DataFrame:
    """Where day and month could be swapped, the one reading that falls within `span` holds."""
    csv = CsvTable(path, lambda cells: "unit" in map(str.lower, cells), dialect.encoding)
    header = [cell.lower() for cell in csv.header]
    if (column := first_of(column for column in COLUMNS if header.count(column) != 1)) is not None:
        raise InputError(f"{path} needs one column {column!r}. Give {', '.join(COLUMNS)}.")
    unit, start, hours = map(header.index, COLUMNS)
    settle_decimals([(csv, [hours])], dialect.decimal)
    lengths = csv.numbers(hours, {"inf": np.inf})
    if (row := first_of(np.flatnonzero(~(lengths >= 0)))) is not None:
        raise InputError(f"{csv.place(row, hours)}: give the hours that the outage lasts.")
    spelt = {unicodedata.normalize("NFC", name): name for name in units}
    known, names, times = Names(list(spelt)), [], []
    for row, (cell, label) in enumerate(csv.cells[:, [unit, start]]):
        if (name := known.find(unicodedata.normalize("NFC", cell))) is None:
            raise InputError(f"{csv.place(row, unit)}: {cell!r} is no generator. {suggest(cell, units)}")
        names.append(spelt[name])
        found = [reading[0] for reading in dates([label])]
        inside = [time for time in found if span[0] <= time <= span[-1]] if len(found) > 1 else found
        if len(inside) != 1:
            raise InputError(
                f"{csv.place(row, start)}: {label!r} isn't one clear time. Write it as {span[0]}."
            )
        times.append(inside[0])
    return pd.DataFrame({"unit": names, "start": times, "hours": lengths})
