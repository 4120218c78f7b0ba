"""How people spell dates and times of day."""

import re
import unicodedata
from functools import lru_cache

import pandas as pd

_MONTHS = (
    "january januar janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
ZONES |= {"eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "bst": 1}
ZONES |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "jst": 9}
_UNPLACED = ("cst", "cdt", "ist", "dst")
"""Names that several zones share, and ERCOT's mark of the repeated hour.
Such a time is read as if it had none."""

_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? )?"
_DATE = (
    r"(?P<date>\d{4}(?P<a>[-/.])\d\d?(?P=a)\d\d?\.?|\d\d?(?P<b>[-/.]) ?\d\d?(?P=b) ?(?:\d{4}|\d\d)"
    r"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?[a-z]{3,10}\.?,?[-/ ]?(?:\d{4}|\d\d)"
    r"|[a-z]{3,10}\.?[-/ ]\d\d?(?:st|nd|rd|th)?,?[-/ ]\d{4}|\d{4}[-/ ][a-z]{3,10}[-/ ]\d\d?|\d{8}(?=[t :]))"
)
_ZONE_NAMES = "|".join([*ZONES, *_UNPLACED])
_ZONE = rf"(?: ?\(?(?P<zone>{_ZONE_NAMES})?(?: ?(?P<offset>[+-]\d\d?(?::?\d\d)?))?\)?(?:\[.+\])?)"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:{mark}(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?|{bare})"
    r"(?: ?(?P<half>[ap])\.?m\.?| ?uhr| ?h)?"
)
_UNTIL = r"(?: (?:-|–|to|bis) \d.*)?"
_STAMP = re.compile(
    rf"{_WEEKDAY}{_DATE}(?:(?:t|,? (?:at )?|_|:){_CLOCK.format(mark='[:.h]?', bare='')}{_ZONE})?{_UNTIL}"
)
_TIME = re.compile(rf"{_CLOCK.format(mark='[:h]', bare='(?= ?[ap])')}(?: ?[-–] ?\d\d?:\d\d)?{_ZONE}")
LABELLED_HOUR = re.compile(r"(?i)(?:he|h|hr|hour|stunde)[ _]?(\d\d?)")
_REWRITES = (
    (re.compile(r"(\d{4}) ?年 ?(\d\d?) ?月 ?(\d\d?) ?日 ?(.*)"), r"\1-\2-\3 \4"),
    (re.compile(r"(?:[a-z]{3} )?([a-z]{3} \d\d?) ([\d:]{5,8}(?: [a-z]+)?) (\d{4})"), r"\1 \3 \2"),
    (re.compile(r"(\d\d?:[\d:]{2,5}(?: ?[ap]m)?),? (\d+[-/.].+)"), r"\2 \1"),
    (re.compile(r"(\d\d?) ?[-–] ?\d\d?"), r"\1:00"),
    (re.compile(r"(.*\b0?[1-3])[ab](:\d\d.*)"), r"\1\2"),
)
"""Rarer spellings, as usual ones: 2020年6月1日, C's ctime, the time first, hours as 13 - 14, and 2A:00."""

Stamp = tuple[str | None, float | None, float | None]
"""The date as it was written, the seconds since midnight, and the offset from UTC in seconds."""


def plain(text: str) -> str:
    """Lower the case, and drop accents and doubled spaces."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(text.lower().split())


def usual_step(index: pd.Index) -> pd.Timedelta:
    """Return the commonest distance between neighbours of a sorted index."""
    return pd.Series(index[1:] - index[:-1]).mode().iloc[0]


def split(text: str) -> Stamp | None:
    """Split a date, a time of day or both. Of a range, the start counts. None if it is neither."""
    text = plain(text)
    if not (found := _match(text)):
        return None
    date = found.groupdict().get("date")
    if found["hour"] is None:
        return date, None, None
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = hour * 3600 + int(found["minute"] or 0) * 60 + float((found["second"] or "0").replace(",", "."))
    return (date, round(seconds), _offset(found["zone"], found["offset"])) if seconds <= 86400 else None


def _match(text: str) -> re.Match[str] | None:
    if found := _STAMP.fullmatch(text) or _TIME.fullmatch(text):
        return found
    for pattern, usual in _REWRITES:
        if rare := pattern.fullmatch(text):
            text = rare.expand(usual).strip()
            return _STAMP.fullmatch(text) or _TIME.fullmatch(text)
    return None


def _offset(zone: str | None, offset: str | None) -> float | None:
    if offset is None:
        return ZONES[zone] * 3600 if zone in ZONES else None
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (int(hours) * 3600 + int(minutes) * 60) * (-1 if offset[0] == "-" else 1)


def fields(date: str) -> tuple[int, int, int, bool]:
    """Return the year, month and day of a date, and whether the last two might be the other way round."""
    parts = re.findall(r"\d+|[a-z]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", date))
    if len(parts) == 1:
        parts = [date[:4], date[4:6], date[6:]]
    if len(parts[0]) == 4 and parts[0].isdigit():
        return int(parts[0]), _month(parts[1]), int(parts[2]), False
    year = int(parts[2])
    year += 0 if len(parts[2]) == 4 else 2000 if year < 69 else 1900
    if parts[1].isalpha():
        return year, _month(parts[1]), int(parts[0]), False
    return year, _month(parts[0]), int(parts[1]), parts[0].isdigit()


@lru_cache(maxsize=256)
def _month(text: str) -> int:
    """Return a month's number, or 0 for a word that names no month or several."""
    if text.isdigit():
        return int(text)
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(text) for name in names.split())]
    return found[0] if len(found) == 1 else 0
