"""Tell the columns that hold the time from those that hold the series."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

from pypsa_reservefeas.errors import InputError, suggest
from pypsa_reservefeas.io.table.dates import LABELLED_HOUR, ZONES, plain, split
from pypsa_reservefeas.io.table.headers import marks_end, role
from pypsa_reservefeas.io.table.table_conventions import zones_of
from pypsa_reservefeas.io.table.table_layout import Layout, kind

logger = logging.getLogger(__name__)
_HIGHEST: dict[str | None, int] = {
    "year": 2200,
    "month": 12,
    "day": 366,
    "hour": 25,
    "minute": 60,
    "period": 300,
}
_AREA_CODE = r"\d\d[A-Z][-A-Z\d]{13}"  # ENTSO-E's, such as 10YFR-RTE------C
_MISTYPED = re.compile(rf"(?!{_AREA_CODE}$)[-+$€£]?\d[\d.,' ]*(?:[^\d_]*)")
_CODES = re.compile(r"ptid|(\w+_)?pos|group|load_type|runno|intervention|dispatchinterval")
"""Numbers that name a row's series or run, at NYISO, CAISO and AEMO."""


def _position(layout: Layout, name: str) -> int:
    """Return the place of the column that an option names."""
    if name not in layout.names:
        raise InputError(f"{layout.name} has no column {name!r}. {suggest(name, filter(None, layout.names))}")
    return layout.names.index(name)


def time_columns(layout: Layout, given: Sequence[str], *, converted: bool = False) -> dict[str, int]:
    """Return the places of the time's parts: "date", or "year", "month" and "day"; then "clock" or counts.

    A "zone" such as EDT, or the same time in "utc", gives each row's offset. Times that are to be `converted`
    to a zone come from a column in UTC alone, if there is one.
    """
    found = _written_time(layout, given)
    for place, name in enumerate(layout.names):
        cells = layout.column(place) if re.fullmatch(r"time ?zone|tz", plain(name)) else []
        if cells and all(cell.lower() in ZONES for cell in cells):
            found["zone"] = place
    stamped = [p for p, held in enumerate(layout.kinds) if held == "date" and _has_clock(layout, {"date": p})]
    stamped.sort(key=lambda place: marks_end(layout.names[place]))
    utc = next((place for place in stamped if zones_of(layout, place) == ("UTC",)), None)
    if given or utc is None:
        return found
    alike = [p for p in stamped if marks_end(layout.names[p]) == marks_end(layout.names[utc])]
    local = next((p for p in alike if zones_of(layout, p) != ("UTC",)), None)
    counts = {part: place for part, place in found.items() if part not in ("date", "clock", "zone")}
    if converted or found.get("date") == utc:
        if local is not None and not converted:
            message = "%s: the times are those of %r, in UTC. For local time, give timezone=."
            logger.warning(message, layout.name, layout.names[utc])
        return counts | {"date": utc}
    return found if local is None else counts | {"date": local, "utc": utc}


def _written_time(layout: Layout, given: Sequence[str]) -> dict[str, int]:
    places = [_position(layout, name) for name in given] or range(len(layout.names))
    found: dict[str, int] = {}
    for place in sorted(places, key=lambda p: marks_end(layout.names[p])):
        if layout.kinds[place] in ("date", "clock"):
            found.setdefault(layout.kinds[place], place)
    numbers = {p: role(layout.names[p]) for p in places if _counts(layout, p)}
    if not given and _has_clock(layout, found):  # "H" or "min" is then a series, unless it repeats the time
        numbers = {p: part for p, part in numbers.items() if _repeats_time(layout, p, part)}
    for place, part in numbers.items():
        if part not in (None, "date", "time"):
            found.setdefault(str(part), place)
    dated = {"year", "month", "day"} <= found.keys()
    for place, part in sorted(numbers.items(), key=lambda item: item[1] != "date"):
        if part in ("date", "time") or (given and part is None):
            found.setdefault("hour" if dated or "date" in found else "date", place)
    if not dated and "date" not in found:
        if "day" not in found or "month" in found:
            raise InputError(
                f"{layout.name}, row {layout.first_line}: no column holds a date that can be read. Write it "
                "like 2020-06-01 13:00, or in columns year, month and day, or name the column with time=."
            )
        found["date"] = found.pop("day")
    return found


def _counts(layout: Layout, place: int) -> bool:
    """Tell a column of numbers, or of hours such as HE01."""
    return layout.kinds[place] == "number" or any(map(LABELLED_HOUR.fullmatch, layout.column(place)[:1]))


def _has_clock(layout: Layout, found: dict[str, int]) -> bool:
    return any((split(cell) or (None, None))[1] for place in found.values() for cell in layout.column(place))


def _repeats_time(layout: Layout, place: int, part: str | None) -> bool:
    """Tell a column of whole numbers under a name such as "Hour", or of day numbers or Unix time."""
    cells = [cell for cell in layout.column(place) if kind(cell) == "number"]
    if part in ("date", "time"):
        return layout.names[place].lower() != "data"  # a date in Italian, and anything in English
    whole = [re.fullmatch(r"(\d+)([.,]0*)?", cell) for cell in cells]
    return all(found and int(found[1]) <= _HIGHEST.get(part, 0) for found in whole)


def label_columns(layout: Layout, times: dict[str, int]) -> list[int]:
    """Return the places of the columns of text, one of which may say which series a row belongs to."""
    texts = (place for place, held in enumerate(layout.kinds) if held == "text" and layout.names[place])
    # 12 MW is a number gone wrong, not a label.
    return [p for p in texts if p not in times.values() and not _MISTYPED.fullmatch(layout.sample[0][p])]


def series_columns(layout: Layout, times: dict[str, int], given: Sequence[str]) -> list[int]:
    """Return the places of the series."""
    places = [_position(layout, name) for name in given]
    others = {*times.values(), *label_columns(layout, times)}
    coded = len(others) > len(times)
    for place, name in enumerate([] if given else layout.names):
        held, cell = layout.kinds[place], layout.sample[0][place]
        if place in others or held in ("date", "clock") or (not name and held != "number"):
            continue
        version = place == 3 and layout.names[0] == "I" and name.isdigit()  # of a table in AEMO's reports
        if coded and (version or _CODES.fullmatch(name.lower())):
            logger.info("%s: left out the column %r, which holds a code.", layout.name, name)
        elif name:
            places.append(place)
        elif place > 0 or cell not in ("0", "1"):  # row numbers, as pandas and R write them
            raise InputError(
                f"{layout.name}, row {layout.first_line}: column {place + 1} holds numbers but has no name. "
                "Name it, or choose with columns=. If the numbers hold commas, save with semicolons."
            )
    if not places:
        raise InputError(f"{layout.name} has no column of numbers besides the time. Add one for each series.")
    counts = Counter(layout.names)
    if twice := [layout.names[place] for place in places if counts[layout.names[place]] > 1]:
        raise InputError(f"{layout.name} has two columns named {twice[0]!r}. Rename one.")
    return places
