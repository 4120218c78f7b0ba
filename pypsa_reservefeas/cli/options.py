"""The flags, by their panel in `--help`. None means "not given", so that a study file's value holds."""

from collections.abc import Callable, Container, Mapping
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import typer

from pypsa_reservefeas.defaults import TOLERANCE_MW

Flags = Mapping[str, Any]
Declared = dict[str, tuple[Any, Any]]  # by parameter: its type, and Typer's description of it


def argument(kind: Any, metavar: str, text: str, default: Any = None) -> tuple[Any, Any]:
    return kind | None, typer.Argument(default, metavar=metavar, help=text, show_default=False)


def flag(kind: Any, metavar: str | None, text: str, *names: str, default: Any = None) -> tuple[Any, Any]:
    return kind | None, typer.Option(default, *names, metavar=metavar, help=text, show_default=False)


def switch(text: str, *names: str) -> tuple[Any, Any]:
    """Return a flag that is False unless given."""
    return flag(bool, None, text, *names, default=False)


def panel(title: str, **flags: tuple[Any, Any]) -> Declared:
    for _, option in flags.values():
        option.rich_help_panel = title
    return flags


def takes(*groups: Declared, without: Container[str] = ()) -> Callable[[Any], Any]:
    """Give a function of `**flags` the signature from which Typer builds its command."""
    declared = {name: one for group in groups for name, one in group.items() if name not in without}

    def signed(command: Any) -> Any:
        command.__signature__ = Signature(
            [
                Parameter(name, Parameter.KEYWORD_ONLY, default=option, annotation=kind)
                for name, (kind, option) in declared.items()
            ]
        )
        return command

    return signed


NETWORK = {
    "network": argument(
        Path,
        "NETWORK",
        "A PyPSA network, as netCDF or a CSV folder; a MATPOWER or pglib-uc file; or RTS-GMLC's folder. "
        "Left out: the IEEE 24-bus case.",
    )
}
FORECAST = {
    "network": argument(Path, "NETWORK", "The forecast: RTS-GMLC's folder, or a network with --actuals.")
}
PATHS = {
    "paths": argument(
        list[Path],
        "[NETWORK] SCHEDULE",
        "SCHEDULE is a schedule file, a solved network or a folder of CSV tables. "
        "NETWORK is netCDF, a PyPSA CSV folder or a standard case.",
    )
}
INPUT = panel(
    "Input",
    study=flag(Path, "FILE", "A TOML file of options. Flags override it."),
    start=flag(str, "DAY", "The first day of RTS-GMLC, as 2020-07-15."),
    days=flag(int, "N", "Days of RTS-GMLC. Default: 1."),
    errors=flag(str, "SHARES", "Forecast errors, as load=2%,wind=15%. Default: RTS-GMLC's real ones."),
)
DRAWS = panel(
    "Input",
    scenarios=flag(int, "N", "Scenarios of the IEEE case (100), or around a forecast."),
    seed=flag(int, "N", "Their seed. Default: 0."),
)
CSV = panel(
    "Input",
    decimal=flag(str, "MARK", "Decimal mark of CSV files, if in doubt."),
    encoding=flag(str, "NAME", "Code page of CSV files, if in doubt."),
)
_RELEASE = flag(
    bool, None, "Whether reserves may be used. Default: held.", "--release-reserves/--hold-reserves"
)
TEST = panel(
    "Unseen days",
    test_network=flag(Path, "NETWORK", "The same network with other scenarios, to test on."),
    test_scenarios=flag(int, "N", "Fresh days of the IEEE case, or 0. Default: 1000."),
    test_seed=flag(int, "N", "Their seed. Default: the seed plus 1."),
    release_reserves=_RELEASE,
)
EVALUATION = panel(
    "Unseen days",
    test_scenarios=flag(
        int, "N", "Fresh days of the IEEE case. Default: 1000.", "--scenarios", "--test-scenarios"
    ),
    test_seed=flag(int, "N", "Their seed. Default: the study's seed plus 1.", "--seed", "--test-seed"),
    release_reserves=_RELEASE,
)
SIMULATION = panel(
    "Simulation",
    actuals=flag(Path, "NETWORK", "What really happened, at the same or a finer step."),
    outages=flag(str, "FILE|SEED", "A CSV table of unit, start and hours, or a seed to draw one."),
    scenarios=flag(int, "N", "Scenarios from earlier days' errors. Default: 0, the forecast alone."),
    horizon=flag(int, "N", "Snapshots in each commitment. Default: 36 hours' worth."),
    window=flag(int, "N", "Steps in each real-time dispatch. Default: 3."),
)
TABLES = panel(
    "Schedule as CSV tables",
    status=flag(Path, "FILE", "1 where a unit is on."),
    dispatch=flag(Path, "FILE", "Scheduled output in MW."),
    up=flag(Path, "FILE", "Upward reserve in MW."),
    down=flag(Path, "FILE", "Downward reserve in MW."),
)
MODEL = panel(
    "Model",
    level=flag(str, "NAME", "none, standard, ramp or full. Default: full."),
    lookahead=flag(int, "N", "Further snapshots in which a call may go on. Default: 1."),
    reserve_up=flag(str, "AMOUNT", "Upward requirement: 10% of the load (the default), or 150MW."),
    reserve_down=flag(str, "AMOUNT", "Downward requirement, likewise."),
    redispatch_cost=flag(float, "PRICE", "Surcharge per MWh redispatched. Default: 2000."),
    shedding_cost=flag(float, "PRICE", "Price per MWh shed. Default: 5000."),
    providers=flag(list[str], "A,B", "Carriers or names that hold reserve, besides committable generators."),
    firm_renewables=flag(
        bool,
        None,
        "Schedule plants up to their lowest availability (the default), or their highest.",
        "--firm-renewables/--no-firm-renewables",
    ),
)
SOLVED_MODEL = panel(
    "Model",
    allow_shedding=flag(
        bool, None, "Whether load may be shed. Default: yes.", "--allow-shedding/--no-shedding"
    ),
    cost_segments=flag(int, "N", "Segments of a quadratic cost. Default: 8."),
)
TOLERANCE = panel(
    "Model",
    tolerance=flag(
        float,
        "MW",
        "Excess that isn't a violation, as of rounded tables. Default: 0.001.",
        default=TOLERANCE_MW,
    ),
)
GRID = panel(
    "Grid",
    line_outages=flag(list[str], "A,B", "Branches whose loss the flows must withstand, or all, or none."),
    emergency_rating=flag(float, "FACTOR", "The limit after an outage, as a multiple. Default: 1."),
    overload_cost=flag(str, "PRICE", "Price per MWh above a limit on flow. Default: none, for hard limits."),
    interfaces=flag(
        list[str],
        "NAME:MW:A,B",
        "A limit both ways on a sum of flows, as north:300:L1,L2=-1. Repeat the flag for more.",
        "--interface",
        "--interfaces",
    ),
)
SOLVER = panel(
    "Solver",
    gap=flag(str, "GAP", "Gap to stop at, as 0.01 or 1%. Default: 0.1%.", "--gap"),
    time_limit=flag(float, "SECONDS", "Stop each solve with its best schedule so far."),
    method=flag(str, "NAME", "auto, extensive or decompose. Default: auto."),
    solver_name=flag(
        str,
        "NAME",
        "Any of linopy's solvers. Default: highs. Others solve the extensive form.",
        "--solver-name",
        "--solver",
    ),
    solver_options=flag(
        list[str],
        "NAME=VALUE",
        "One of the solver's own options, such as threads=2. Repeat the flag for more.",
        "--solver-options",
        "--solver-option",
    ),
)
DAILY_GAP = panel(
    "Solver", gap=flag(str, "GAP", "Gap of each commitment, as 0.01 or 1%. Default: 1%.", "--gap")
)
CLUSTER = panel(
    "Solver",
    scheduler=flag(str, "ADDRESS", "A Dask scheduler's address or file. Its workers solve the scenarios."),
)
BASELINE = panel(
    "Solver",
    baseline=flag(
        bool,
        None,
        "Solve level none too, to tell what the rules cost. Default: if a report is written.",
        "--baseline/--no-baseline",
    ),
)
OUTPUT = panel(
    "Output",
    out=flag(Path, "FOLDER", "A folder for the results."),
    report=flag(Path, "FILE", "The HTML report. Default: report.html in --out."),
    no_report=switch("Write no HTML report.", "--no-report"),
    json=switch("Print the summary as JSON, and nothing else.", "--json"),
    quiet=switch("Show no progress.", "--quiet", "-q"),
    verbose=switch("Show PyPSA's log too, and tracebacks.", "--verbose", "-v"),
)
