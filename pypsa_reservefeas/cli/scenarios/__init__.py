"""The flags of `reservefeas scenarios`. Its work is imported once the command starts."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pypsa_reservefeas.cli import options as o
from pypsa_reservefeas.defaults import SCENARIOS


def _flag(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _draw(metavar: str | None, text: str, *names: str) -> Any:
    return _flag("Scenarios", metavar, text, *names)


def _onto(metavar: str | None, text: str, *names: str) -> Any:
    return _flag("Onto the network (repeat a flag for each series)", metavar, text, *names)


def _weather(metavar: str, text: str, *names: str) -> Any:
    return _flag("Weather to the series solar and wind", metavar, text, *names)


def _read(metavar: str | None, text: str, *names: str) -> Any:
    return _flag("Reading the history (detected unless given)", metavar, text, *names)


def scenarios(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="CSV, TSV or xlsx, or a saved fit.", show_default=False)
    ],
    network: o.Network = None,
    scenarios: Annotated[int, _draw("N", f"How many to draw. Default: {SCENARIOS}.")] = SCENARIOS,
    seed: Annotated[int, _draw("N", "The same seed gives the same network. Default: 0.")] = 0,
    method: Annotated[str, _draw("NAME", "arta (the default), or days: each day as it is.")] = "arta",
    order: Annotated[int | None, _draw("N", "Steps of memory. Default: two hours' worth.")] = None,
    months: Annotated[str | None, _draw("LIST", "Use only these months, such as 6,7,8.")] = None,
    reduce_to: Annotated[int | None, _draw("N", "Keep this many weighted scenarios.")] = None,
    keep_extremes: Annotated[
        bool, _draw(None, "Keep the net load's peak, trough and ramps among them.", "--keep-extremes")
    ] = False,
    mapping: Annotated[
        list[str] | None, _onto("SERIES=NAME", "A name, a carrier, or load. SERIES= leaves it out.", "--map")
    ] = None,
    units: Annotated[list[str] | None, _onto("SERIES=UNIT", "MW (the default) or pu.")] = None,
    scale: Annotated[list[str] | None, _onto("SERIES=FACTOR", "Multiply a series first.")] = None,
    clip: Annotated[bool, _onto(None, "Cut availability to the generators' capacity.", "--clip")] = False,
    dni: Annotated[str | None, _weather("COLUMN", "Direct normal irradiance in W/m2.")] = None,
    dhi: Annotated[str | None, _weather("COLUMN", "Diffuse irradiance. Default: a clear sky's.")] = None,
    temperature: Annotated[str | None, _weather("COLUMN", "Ambient temperature in degrees Celsius.")] = None,
    latitude: Annotated[float | None, _weather("DEGREES", "North of the equator.")] = None,
    longitude: Annotated[float | None, _weather("DEGREES", "East of Greenwich.")] = None,
    tilt: Annotated[float | None, _weather("DEGREES", "Of the modules. Default: the latitude.")] = None,
    azimuth: Annotated[float | None, _weather("DEGREES", "East of north. Default: to the equator.")] = None,
    wind_speed: Annotated[str | None, _weather("COLUMN", "Wind speed in m/s.")] = None,
    wind_height: Annotated[float | None, _weather("METRES", "Where it was measured.")] = None,
    hub_height: Annotated[float | None, _weather("METRES", "Where the turbines meet it.")] = None,
    power_curve: Annotated[str | None, _weather("POINTS", "Speed=power, such as 3=0,12=1,25=1.")] = None,
    columns: Annotated[list[str] | None, _read("COLUMN", "A series to read. Repeat it for more.")] = None,
    time: Annotated[list[str] | None, _read("COLUMN", "The time. Repeat it for date and hour.")] = None,
    timezone: Annotated[str | None, _read("ZONE", "Such as Europe/Berlin or +01:00.")] = None,
    dayfirst: Annotated[bool | None, _read(None, "How to read 01/02.", "--dayfirst/--monthfirst")] = None,
    stamp: Annotated[str | None, _read("WHICH", "A time marks an interval's start or end.")] = None,
    duplicates: Annotated[str, _read("RULE", "error (the default), first, last or mean.")] = "error",
    gaps: Annotated[str, _read("RULE", "error (the default), keep or interpolate.")] = "error",
    missing: Annotated[float | None, _read("NUMBER", "What stands for no value, such as -9999.")] = None,
    decimal: Annotated[str | None, _read("MARK", "A point or a comma.")] = None,
    delimiter: Annotated[str | None, _read("MARK", "One character, or tab.")] = None,
    encoding: Annotated[str | None, _read("NAME", "A code page, such as cp1251.")] = None,
    sheet: Annotated[str | None, _read("NAME", "The sheet of a workbook.")] = None,
    out: Annotated[
        Path | None, _flag("Output", "PATH", "A .nc file for the network, or a folder for it and the fit.")
    ] = None,
    report: o.Report = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
    verbose: o.Verbose = False,
) -> None:
    """Turn a history of load and weather into a network with scenarios.

    Without --out, it writes reservefeas-scenarios.nc and reservefeas-scenarios.html.
    """
    flags = dict(locals())
    from pypsa_reservefeas.cli.scenarios.scenarios_flags import in_terms_of_flags, outputs_of

    with in_terms_of_flags():
        outputs = outputs_of(flags)
        from pypsa_reservefeas.cli.scenarios.scenarios_job import run

        run(flags, *outputs)
