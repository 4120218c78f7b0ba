"""The work of `reservefeas scenarios`."""

from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pypsa

from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.inputs.csv_table import Dialect
from pypsa_reservefeas.cli.inputs.network_file import netcdf_kind, read_network
from pypsa_reservefeas.cli.jobs.job import Outcome, installed
from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.cli.outputs import Content, Outputs, summary_json
from pypsa_reservefeas.cli.scenarios import scenarios_flags as f
from pypsa_reservefeas.cli.scenarios.scenarios_page import page_of
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.io.atomic import replacing
from pypsa_reservefeas.io.cases.case_formats import case_format
from pypsa_reservefeas.io.text import first_bytes
from pypsa_reservefeas.report import html
from pypsa_reservefeas.scenarios.arta import Arta
from pypsa_reservefeas.scenarios.case import ieee24
from pypsa_reservefeas.scenarios.history import read_history
from pypsa_reservefeas.scenarios.onto_network import matching_scale
from pypsa_reservefeas.scenarios.pipeline import apply, draw
from pypsa_reservefeas.scenarios.quality import fit_table
from pypsa_reservefeas.standard_case import read_case


def run(flags: Flags, outputs: Outputs, file: Path | None) -> None:
    """Draw the scenarios, write the network, and print how well they fit."""
    mapping, units, scale = f.mapping_of(flags), f.units_of(flags), f.scale_of(flags)
    how = {"method": flags["method"], "order": flags["order"], "months": f.months_of(flags)}
    weather = f.weather_of(flags)
    source, n = _source(flags), _network(flags)
    drawn = draw(n, source, flags["scenarios"], flags["seed"], weather=weather, mapping=mapping, **how)
    if flags["network"] is None:  # the history is that of some other system
        seen = (
            drawn.history
            if drawn.history is not None
            else drawn.samples.stack(row=("scenario", "snapshot")).T.to_pandas()
        )
        free = [name for name in drawn.targets if name not in (*scale, *units, *drawn.per_unit)]
        scale |= {name: matching_scale(n, drawn.targets[name], seen[name]) for name in free}
        units |= dict.fromkeys(free, "MW")
    stochastic, samples = apply(
        n, drawn, flags["reduce_to"], flags["keep_extremes"], units=units, scale=scale, clip=flags["clip"]
    )
    quality = None if drawn.history is None else fit_table(drawn.history, samples)
    versions = installed() | {"pvlib": version("pvlib")}
    series = {
        name: {
            "component": target.component,
            "names": target.names,
            "unit": "pu" if name in drawn.per_unit else units.get(name, "MW"),
            "scale": scale.get(name, 1.0),
            **({} if quality is None else quality.loc[name].to_dict()),
        }
        for name, target in drawn.targets.items()
    }
    written = file or flags["out"] / "network.nc"
    summary = {"network": str(written), "scenarios": len(samples), "series": series, "versions": versions}
    text = summary_json("scenarios", Exit.OK, summary)

    files: dict[str, Content] = {"network.nc": stochastic.export_to_netcdf, "summary.json": text + "\n"}
    if drawn.fit is not None:
        files["fit.nc"] = drawn.fit.to_netcdf
    if quality is not None:
        files["fit.csv"] = quality
    page = page_of(flags, drawn, samples, series, written)
    with ExitStack() as stack:
        if file is not None:
            stochastic.export_to_netcdf(stack.enter_context(replacing(file)))
        paths = outputs.write(
            files, lambda: html.render(page, html.Recipe(f.command_line(flags), "", versions))
        )
    outcome = Outcome(Exit.OK, page, text, [file, *paths] if file else paths)
    outcome.show(as_json=flags["json"], quiet=flags["quiet"])


def _source(flags: Flags) -> pd.DataFrame | Arta:
    """Return the history, or the fit that was saved of one."""
    path = flags["history"]
    if path.is_dir() or first_bytes(path).startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF")):
        if path.is_dir() or netcdf_kind(path) == "network":
            raise InputError(f"{path} is not a history. Give the history's file first, then the network.")
        return Arta.from_netcdf(path)
    return read_history(path, **{key: flags[key] for key in f.READING})


def _network(flags: Flags) -> pypsa.Network:
    """Open the network. --decimal and --encoding are the history's, unless a CSV folder needs them too."""
    if flags["network"] is None:
        return ieee24(None)
    if case_format(flags["network"]):
        return read_case(flags["network"]).network
    try:
        return read_network(flags["network"])
    except InputError:
        if (dialect := Dialect(flags["decimal"], flags["encoding"])) == Dialect():
            raise
        return read_network(flags["network"], dialect)
