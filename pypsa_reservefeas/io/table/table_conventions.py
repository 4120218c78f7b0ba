"""How to read a table's times and numbers, from its header, its titles, and who is known to publish it."""

import re
from dataclasses import dataclass, replace

from pypsa_reservefeas.io.numbers import readings
from pypsa_reservefeas.io.table.dates import plain
from pypsa_reservefeas.io.table.headers import fixed_zone, marks_end, says_local, zones_in
from pypsa_reservefeas.io.table.table_layout import Layout


@dataclass(frozen=True)
class Conventions:
    zones: tuple[str, ...] = ()  # that the times may be in, the likelier first
    ending: tuple[str, ...] = ()  # the parts of the time that mark the end of an interval
    dayfirst: bool | None = None
    decimal: str | None = None
    semicolons: bool = False  # the publisher's own files have them between the cells
    instants: bool = False  # a value is that of a moment, not the mean of an interval
    extra_rows: bool = False  # rows may fall between the steps

    def usual_decimal(self, delimiter: str) -> str | None:
        """Semicolons that aren't the publisher's are a spreadsheet's, which has its own decimal mark too."""
        return None if delimiter == ";" and not self.semicolons else self.decimal


_AMERICAN = Conventions(dayfirst=False, decimal=".")
_CENTRAL, _EASTERN = ("America/Chicago",), ("America/New_York",)
_SMARD = Conventions(("Europe/Berlin",), decimal=",", semicolons=True)
PUBLISHERS = {
    "AEMO": (
        r"^(?=.*\|settlementdate\|).*(totaldemand|regionid|duid)|\|interval_datetime\|",
        Conventions(("+10:00",), ending=("date",)),
    ),
    "CAISO": (r"\|opr_dt\|", _AMERICAN),
    "EIA-930": (
        r"\|(balancing authority|ba code|utc time at end of hour|timestamp \(hour ending\))\|",
        _AMERICAN,
    ),
    "EIA's hourly API": (
        r"^(?!.*\|timezone\|)(?=.*\|period\|).*\|respondent\|",
        Conventions(("UTC",), ending=("date",), decimal="."),
    ),
    "ENTSO-E's bulk files": (r"\|resolutioncode\|", Conventions(("UTC",), decimal=".")),
    "ENTSO-E": (
        r"\|mtu[ |]|\|time \((utc|[cew]et(/[cew]est)?)\)\|.*(bzn|cta|area)\|",
        Conventions(dayfirst=True, decimal="."),
    ),
    "ERCOT": (r"\|dstflag\||^(?=.*\|hour ?ending\|).*\|(coast|ercot)\|", replace(_AMERICAN, zones=_CENTRAL)),
    "NYISO": (
        r"^(?=.*\|time stamp\|).*\|(ptid|n\.y\.c\.|fuel category)\|",
        replace(_AMERICAN, zones=_EASTERN, extra_rows=True),
    ),
    "PJM": (r"datetime_beginning_(utc|ept)\|", _AMERICAN),
    "SMARD": (r"(original|berechnete )auflosung", _SMARD),
    "SMARD in English": (r"(original|calculated) resolutions", replace(_SMARD, decimal=".")),
    "a market that settles at the interval's end": (r"\|settlementdate\|", Conventions(ending=("date",))),
}
"""A pattern that finds each one's header, written as |name|name|, and what that header leaves unsaid."""


def read_conventions(layout: Layout, times: dict[str, int]) -> Conventions:
    """Return what the table says of itself. Where it says nothing, its publisher's habits count."""
    header = plain(f"|{'|'.join(layout.names)}|")
    known = next((usual for sign, usual in PUBLISHERS.values() if re.search(sign, header)), Conventions())
    ending = tuple(part for part, place in times.items() if marks_end(layout.names[place]))
    site = _site_zone(layout)
    zones = _column_zones(layout, times) or site or known.zones
    return replace(known, zones=zones, ending=ending + known.ending, instants=bool(site))


def _column_zones(layout: Layout, times: dict[str, int]) -> tuple[str, ...]:
    places = (place for part, place in times.items() if part not in ("utc", "zone"))
    return next(filter(None, (zones_of(layout, place) for place in places)), ())


def zones_of(layout: Layout, place: int) -> tuple[str, ...]:
    """Return the zones that a time column may be in, by all that the table says of it."""
    name = layout.names[place]
    below = " ".join(row[place] for row in layout.notes)
    after_range = re.search(r" - .*(\((?:UTC|[A-Z]+/[A-Z]+)\))$", "".join(layout.column(place)[:1]))
    if zones := zones_in(f"{name} {below} {after_range[1] if after_range else ''}"):
        return zones
    titles = plain(" ".join(cell for row in layout.titles for cell in row))
    subject = re.escape(plain(name)) if says_local(name) else r"(?:time ?zone|time(?:stamp)?s?)"
    if said := re.search(
        rf"(?<!\w){subject}(?: are)?(?: in|:|=)? ([a-z]{{3,4}}(?:/[a-z]{{3,4}}\b|[-+][\d:]+)?)", titles
    ):
        return zones_in(said[1])
    beside_local = name.lower() == "time" and "local_time" in layout.names  # as renewables.ninja has them
    return ("UTC",) if beside_local else ()


def _site_zone(layout: Layout) -> tuple[str, ...]:
    """Read a weather file's two rows about its site, as NSRDB writes them."""
    for names, values in zip(layout.titles, layout.titles[1:], strict=False):
        if "Time Zone" in names and (hours := readings(values[names.index("Time Zone")])):
            return (fixed_zone(next(iter(hours.values()))),)
    return ()
