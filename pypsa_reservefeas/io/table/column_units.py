"""The unit that a table states for a column: in its name, in a row of units, or in a title."""

import re

from pypsa_reservefeas.io.table.table_layout import Layout

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_POWER = r"[kmg]wh?|twh"
_IN_NAME = re.compile(
    rf"(?i)[\[(](?:in )?(?P<enclosed>{_POWER}|wh|kw/m[2²]|km/h)[\])]|(?:^|(?<!\d)[ _,])(?P<last>{_POWER})$"
)


def unit_in(name: str) -> str | None:
    """Return the unit of "Load [MWh]" or "wind_kw". A price in €/MWh, or a size of 50 kW, is none."""
    found = _IN_NAME.search(name)
    if found is None or re.search(r"(?i)(per|eur|usd|gbp|aud|[$€£/])[ _]$", name[: found.start() + 1]):
        return None
    return found["enclosed"] or found["last"]


def without_unit(name: str) -> str:
    return _IN_NAME.sub("", name).strip()


def stated_unit(layout: Layout, place: int) -> str | None:
    """Return a column's unit, from its name, the row below it, or a title that says "name in kW"."""
    name = layout.names[place]
    below = (unit_in(f"({row[place].strip('[]()')})") for row in layout.notes if row[place])
    titles = " ".join(cell for row in layout.titles for cell in row)
    said = re.search(rf"(?<!\w){re.escape(name)} in (\S+?),?(?: |$)", titles) if titles and name else None
    return unit_in(name) or next(below, None) or (unit_in(f"({said[1]})") if said else None)


def is_energy(unit: str | None) -> bool:
    return unit is not None and unit.lower().endswith("wh")


def megawatts(unit: str | None, hours: float) -> float:
    """Return the MW in one of a unit of power, or of energy over so many hours. Any other unit gives 1."""
    found = re.fullmatch(r"([kmgt]?)wh?", (unit or "").lower())
    if found is None:
        return 1.0
    return _PREFIXES[found[1]] / (hours if is_energy(unit) else 1)
