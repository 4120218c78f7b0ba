"""The flags of `reservefeas scenarios`. Its work is imported once the command starts."""

from pathlib import Path
from typing import Any

from pypsa_reservefeas.cli import options as o
from pypsa_reservefeas.cli.options import flag, panel, switch
from pypsa_reservefeas.defaults import SCENARIOS

_HISTORY = {"history": o.argument(Path, "HISTORY", "CSV, TSV or xlsx, or a saved fit.", default=...)}
_DRAWING = panel(
    "Scenarios",
    scenarios=flag(int, "N", f"How many to draw. Default: {SCENARIOS}.", default=SCENARIOS),
    seed=flag(int, "N", "The same seed gives the same network. Default: 0.", default=0),
    method=flag(str, "NAME", "arta (the default), or days: each day as it is.", default="arta"),
    order=flag(int, "N", "Steps of memory. Default: two hours' worth."),
    months=flag(str, "LIST", "Use only these months, such as 6,7,8."),
    reduce_to=flag(int, "N", "Keep this many weighted scenarios."),
    keep_extremes=switch("Keep the net load's peak, trough and ramps among them.", "--keep-extremes"),
)
_MAPPING = panel(
    "Onto the network (repeat a flag for each series)",
    mapping=flag(list[str], "SERIES=NAME", "A name, a carrier, or load. SERIES= leaves it out.", "--map"),
    units=flag(list[str], "SERIES=UNIT", "MW (the default) or pu."),
    scale=flag(list[str], "SERIES=FACTOR", "Multiply a series first."),
    clip=switch("Cut availability to the generators' capacity.", "--clip"),
)
_WEATHER = panel(
    "Weather to the series solar and wind",
    dni=flag(str, "COLUMN", "Direct normal irradiance in W/m2."),
    dhi=flag(str, "COLUMN", "Diffuse irradiance. Default: a clear sky's."),
    temperature=flag(str, "COLUMN", "Ambient temperature in degrees Celsius."),
    latitude=flag(float, "DEGREES", "North of the equator."),
    longitude=flag(float, "DEGREES", "East of Greenwich."),
    tilt=flag(float, "DEGREES", "Of the modules. Default: the latitude."),
    azimuth=flag(float, "DEGREES", "East of north. Default: to the equator."),
    wind_speed=flag(str, "COLUMN", "Wind speed in m/s."),
    wind_height=flag(float, "METRES", "Where it was measured."),
    hub_height=flag(float, "METRES", "Where the turbines meet it."),
    power_curve=flag(str, "POINTS", "Speed=power, such as 3=0,12=1,25=1."),
)
_READING = panel(
    "Reading the history (detected unless given)",
    columns=flag(list[str], "COLUMN", "A series to read. Repeat it for more."),
    time=flag(list[str], "COLUMN", "The time. Repeat it for date and hour."),
    timezone=flag(str, "ZONE", "Such as Europe/Berlin or +01:00."),
    dayfirst=flag(bool, None, "How to read 01/02.", "--dayfirst/--monthfirst"),
    stamp=flag(str, "WHICH", "A time marks an interval's start or end."),
    duplicates=flag(str, "RULE", "error (the default), first, last or mean.", default="error"),
    gaps=flag(str, "RULE", "error (the default), keep or interpolate.", default="error"),
    missing=flag(float, "NUMBER", "What stands for no value, such as -9999."),
    decimal=flag(str, "MARK", "A point or a comma."),
    delimiter=flag(str, "MARK", "One character, or tab."),
    encoding=flag(str, "NAME", "A code page, such as cp1251."),
    sheet=flag(str, "NAME", "The sheet of a workbook."),
)
_OUT = panel("Output", out=flag(Path, "PATH", "A .nc file for the network, or a folder for it and the fit."))


@o.takes(_HISTORY, o.NETWORK, _DRAWING, _MAPPING, _WEATHER, _READING, o.OUTPUT, _OUT)
def scenarios(**flags: Any) -> None:
    """Turn a history of load and weather into a network with scenarios.

    Without --out, it writes reservefeas-scenarios.nc and reservefeas-scenarios.html.
    """
    from pypsa_reservefeas.cli.scenarios.scenarios_flags import in_terms_of_flags, outputs_of

    with in_terms_of_flags():
        outputs = outputs_of(flags)
        from pypsa_reservefeas.cli.scenarios.scenarios_job import run

        run(flags, *outputs)
