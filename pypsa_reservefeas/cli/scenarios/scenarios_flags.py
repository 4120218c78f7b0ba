"""Translate between the command's flags and the arguments of the scenario functions."""

import logging
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.cli.outputs import Outputs, report_path
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import check_output

FILES = ("network.nc", "fit.nc", "fit.csv", "summary.json")
READING = (
    *("columns", "time", "timezone", "dayfirst", "stamp", "duplicates"),
    *("gaps", "missing", "decimal", "delimiter", "encoding", "sheet"),
)
_SOLAR = {"dni": "dni", "temperature": "temp_air", "latitude": "latitude", "longitude": "longitude"}
_MORE_SOLAR = {"dhi": "dhi", "tilt": "tilt", "azimuth": "azimuth"}
_HEIGHTS = {"wind_height": "height", "hub_height": "hub_height"}
_PHRASES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "give dayfirst= ": "give --dayfirst or --monthfirst ",
    "clip=True": "--clip",
    "reduce_to=": "--reduce-to",
}


def outputs_of(flags: Flags) -> tuple[Outputs, Path | None]:
    """Return the folder and the report, checked; and the network's own file, if there is no folder."""
    out, inputs = flags["out"], [flags["history"], flags["network"]]
    file = Path("reservefeas-scenarios.nc") if out is None else out if out.suffix.lower() == ".nc" else None
    usual = out / "report.html" if file is None else file.with_suffix(".html") if out is None else None
    report = report_path(flags, usual)
    if file is not None and check_output(file, inputs) == (report and report.resolve()):
        raise InputError(f"Can't write {report}: --out needs that path. Choose another --report.")
    return Outputs(out if file is None else None, report, FILES, inputs), file


def _spelt(key: str) -> str:
    return "--map" if key == "mapping" else f"--{key.replace('_', '-')}"


def _pairs(flag: str, given: list[str] | None, example: str) -> list[tuple[str, str]]:
    """Split each at its last equals sign, which leaves those in a series' name alone."""
    if bad := [text for text in given or () if "=" not in text]:
        raise InputError(f"{flag} {bad[0]} has no equals sign. Write it like {flag} {example}.")
    return [(key.strip(), value.strip()) for key, _, value in (text.rpartition("=") for text in given or ())]


def _number(flag: str, text: str, kind: type = float) -> Any:
    try:
        return kind(text)
    except ValueError:
        example = "6,7,8" if kind is int else "1.5"
        raise InputError(f"{flag} holds {text!r} where a number belongs. Write it like {example}.") from None


def months_of(flags: Flags) -> list[int] | None:
    given = flags["months"]
    return None if given is None else [_number("--months", month, int) for month in given.split(",")]


def mapping_of(flags: Flags) -> dict[str, list[str] | None]:
    """Return where each series goes. One that is mapped several times goes to all of those."""
    found: dict[str, list[str]] = {}
    for series, name in _pairs("--map", flags["mapping"], "wind=onwind"):
        found.setdefault(series, []).extend([name] if name else [])
    return {series: names or None for series, names in found.items()}


def units_of(flags: Flags) -> dict[str, str]:
    known = {"mw": "MW", "pu": "pu"}
    return {
        series: known.get(unit.lower(), unit) for series, unit in _pairs("--units", flags["units"], "wind=pu")
    }


def scale_of(flags: Flags) -> dict[str, float]:
    return {
        series: _number("--scale", text) for series, text in _pairs("--scale", flags["scale"], "wind=0.5")
    }


def weather_of(flags: Flags) -> dict[str, dict[str, Any]] | None:
    """Return the arguments of the PV and the wind model, for each that any flag asks for."""
    weather = {}
    if solar := _together(flags, _SOLAR, _MORE_SOLAR):
        weather["solar"] = solar
    if wind := _together(flags, {"wind_speed": "speed"}, _HEIGHTS | {"power_curve": "curve"}):
        _together(flags, _HEIGHTS, {})
        if "curve" in wind:
            points = _pairs("--power-curve", wind["curve"].split(","), "3=0,12=1,25=1")
            wind["curve"] = {_number("--power-curve", v): _number("--power-curve", p) for v, p in points}
        weather["wind"] = wind
    return weather or None


def _together(flags: Flags, needed: dict[str, str], optional: dict[str, str]) -> dict[str, Any]:
    given = [flag for flag in needed | optional if flags[flag] is not None]
    if given and (absent := [_spelt(flag) for flag in needed if flag not in given]):
        raise InputError(f"{_spelt(given[0])} needs {' and '.join(absent)} as well.")
    return {(needed | optional)[flag]: flags[flag] for flag in given}


def as_flags(message: str) -> str:
    """Return a message in which arguments, such as gaps='keep', are spelt as flags."""
    for phrase, flag in _PHRASES.items():
        message = message.replace(phrase, flag)

    def by_series(found: re.Match[str]) -> str:
        without = f", or leave it out with --map {shlex.quote(found[3] + '=')}" if found[5] else ""
        return f"{_spelt(found[1])} {shlex.quote(f'{found[3]}={found[4]}')}{without}"

    pattern = r"\b(mapping|units|scale)=\{(['\"])(.*?)\2: '?(\w+)'?\}(, or leave it out with None)?"
    message = re.sub(pattern, by_series, message)
    message = re.sub(rf"(?<= )({'|'.join(READING)})=(?:'([\w/+:-]+)'|('.')|(-?\d+))", r"--\1 \2\3\4", message)
    return re.sub(rf"(?<= )({'|'.join(READING)})=(?=[ ,.]|$)", r"--\1", message)


@contextmanager
def in_terms_of_flags() -> Iterator[None]:
    """Reword the errors and the log of the block."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = as_flags(record.getMessage()), None
        return True

    handlers = logging.getLogger().handlers[:]
    for handler in handlers:
        handler.addFilter(reword)
    try:
        yield
    except InputError as error:
        raise InputError(as_flags(str(error))) from error
    finally:
        for handler in handlers:
            handler.removeFilter(reword)


def command_line(flags: Flags) -> str:
    """Return the command that draws the same scenarios again."""
    words = ["reservefeas", "scenarios", *(flags[key] for key in ("history", "network") if flags[key])]
    for key, value in flags.items():
        if key in ("history", "network", "json", "quiet", "verbose") or value in (None, "error"):
            continue
        if isinstance(value, bool):
            words += [_spelt(key)] if value else ["--monthfirst"] if key == "dayfirst" else []
        else:
            words += [f"{_spelt(key)}={one}" for one in (value if isinstance(value, list) else [value])]
    return shlex.join(map(str, words))
