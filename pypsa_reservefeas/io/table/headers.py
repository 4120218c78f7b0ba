"""What a column's name says: which part of a time it holds, which end of an interval, and on which clock."""

import re

from pypsa_reservefeas.io.table.dates import ZONES, plain

_ROLES = {
    "year": "year yr yyyy jahr annee ano anno jaar",
    "month": "month mo monat mois mes mese maand",
    "day": "day dy tag jour dia giorno dag",
    "hour": "hour hours hr h he hourofday stunde heure hora ora uur",
    "minute": "minute minutes min minuto",
    "period": "period interval settlementperiod tradingperiod periode periodo quarter",
    "date": "date datum fecha data settlementdate tradingdate messdatum",
    "time": "time datetime timestamp snapshot snapshots zeit uhrzeit zeitstempel zeitpunkt dateandtime",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_REGIONS = {
    "Europe/Lisbon": "wet west",
    "Europe/London": "gmt bst",
    "Europe/Berlin": "cet cest",
    "Europe/Vienna": "mez mesz",
    "Europe/Helsinki": "eet eest",
    "America/New_York": "est edt ept",
    "America/Chicago": "cst cdt cpt",
    "America/Denver": "mst mdt mpt",
    "America/Los_Angeles": "pst pdt ppt",
    "Australia/Sydney": "aest aedt",
    "Pacific/Auckland": "nzst nzdt",
}
"""By zone, the names of its standard time, its summer time, and whichever prevails."""
_LOOSELY_USED = ("wet", "cet", "mez", "eet")  # often written for the summer time too
_OFFSET = re.compile(r"\b(?:utc|gmt) ?([+-]) ?(\d\d?)(?::?(\d\d))?\b")
SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|min(imum)?|max(imum)?)\b")


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    glued = r"(?:interval|hour|time|period)(start|begin(?:ning)?|end(?:ing)?)(?:time)?"
    return set(re.findall(r"[a-z]+", re.sub(glued, r" \1 ", plain(spaced))))


def role(name: str) -> str | None:
    """Return which part of a time a column's name announces, such as "hour" for "Hour (1-24)"."""
    word = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", plain(name))
    word = re.sub(r"^(delivery|operating|oper|opr|local|utc)|(utc|local)$", "", word)
    return _ROLE_OF.get(re.sub(r"(?<=.)(ending|end|beginning|start|number)$", "", word))


def marks_end(name: str) -> bool:
    """Tell whether a time column's name says that it holds the end of each interval."""
    words = _words(name)
    both = words & {"start", "begin", "beginning", "from", "von"}
    return not both and bool(words & {"end", "ending", "he", "ende", "to", "bis"})


def says_local(name: str) -> bool:
    return "local" in _words(name)


def zones_in(name: str) -> tuple[str, ...]:
    """Return the zones that the name of a time column may mean, the likelier first."""
    if offset := _OFFSET.search(plain(name).replace("_", " ")):
        return (fixed_zone(int(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60)),)
    words = _words(name)
    for region, names in _REGIONS.items():
        standard, *changing = names.split()
        if words & set(changing):
            return (region,)
        if standard in words and standard in ZONES and standard != "gmt":
            fixed = fixed_zone(ZONES[standard])
            return (region, fixed) if standard in _LOOSELY_USED else (fixed, region)
    if words & {"utc", "gmt"}:
        return ("UTC",)
    return (fixed_zone(ZONES["jst"]),) if "jst" in words else ()


def fixed_zone(hours: float) -> str:
    """Return an offset from UTC as pandas names it."""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"{'-' if hours < 0 else '+'}{whole:02d}:{minutes:02d}" if hours else "UTC"
