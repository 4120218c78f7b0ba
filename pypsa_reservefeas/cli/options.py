"""The flags that the commands share. `None` means "not given", so that a study file's value holds."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _in(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **settings)


Network = Annotated[
    Path | None,
    typer.Argument(
        metavar="NETWORK",
        help="A PyPSA network, as netCDF or a CSV folder; a MATPOWER or pglib-uc file; or RTS-GMLC's folder. "
        "Left out: the IEEE 24-bus case.",
        show_default=False,
    ),
]
Paths = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[NETWORK] SCHEDULE",
        help="SCHEDULE is a schedule file, a solved network or a folder of CSV tables. "
        "NETWORK is netCDF, a PyPSA CSV folder or a standard case.",
        show_default=False,
    ),
]

StudyFile = Annotated[
    Path | None, _in("Input", "A TOML file of options. Flags override it.", "--study", metavar="FILE")
]
Start = Annotated[str | None, _in("Input", "The first day of RTS-GMLC, as 2020-07-15.", metavar="DAY")]
CaseDays = Annotated[int | None, _in("Input", "Days of RTS-GMLC. Default: 1.", metavar="N")]
Errors = Annotated[
    str | None,
    _in("Input", "Forecast errors, as load=2%,wind=15%. Default: RTS-GMLC's real ones.", metavar="SHARES"),
]
Scenarios = Annotated[
    int | None, _in("Input", "Scenarios of the IEEE case (100), or around a forecast.", metavar="N")
]
Seed = Annotated[int | None, _in("Input", "Their seed. Default: 0.", metavar="N")]
Decimal = Annotated[str | None, _in("Input", "Decimal mark of CSV files, if in doubt.", metavar="MARK")]
Encoding = Annotated[str | None, _in("Input", "Code page of CSV files, if in doubt.", metavar="NAME")]

TestNetwork = Annotated[
    Path | None, _in("Unseen days", "The same network with other scenarios, to test on.", metavar="NETWORK")
]
TestScenarios = Annotated[
    int | None, _in("Unseen days", "Fresh days of the IEEE case, or 0. Default: 1000.", metavar="N")
]
TestSeed = Annotated[int | None, _in("Unseen days", "Their seed. Default: the seed plus 1.", metavar="N")]
Days = Annotated[
    int | None,
    _in(
        "Unseen days",
        "Fresh days of the IEEE case. Default: 1000.",
        "--scenarios",
        "--test-scenarios",
        metavar="N",
    ),
]
DaysSeed = Annotated[
    int | None,
    _in("Unseen days", "Their seed. Default: the study's seed plus 1.", "--seed", "--test-seed", metavar="N"),
]
Release = Annotated[
    bool | None,
    _in("Unseen days", "Whether reserves may be used. Default: held.", "--release-reserves/--hold-reserves"),
]

Forecast = Annotated[
    Path | None,
    typer.Argument(
        metavar="NETWORK",
        help="The forecast: RTS-GMLC's folder, or a network with --actuals.",
        show_default=False,
    ),
]
Actuals = Annotated[
    Path | None, _in("Simulation", "What really happened, at the same or a finer step.", metavar="NETWORK")
]
Outages = Annotated[
    str | None,
    _in("Simulation", "A CSV table of unit, start and hours, or a seed to draw one.", metavar="FILE|SEED"),
]
PastDays = Annotated[
    int | None,
    _in("Simulation", "Scenarios from earlier days' errors. Default: 0, the forecast alone.", metavar="N"),
]
Horizon = Annotated[
    int | None, _in("Simulation", "Snapshots in each commitment. Default: 36 hours' worth.", metavar="N")
]
Window = Annotated[
    int | None, _in("Simulation", "Steps in each real-time dispatch. Default: 3.", metavar="N")
]

Status = Annotated[Path | None, _in("Schedule as CSV tables", "1 where a unit is on.", metavar="FILE")]
Dispatch = Annotated[Path | None, _in("Schedule as CSV tables", "Scheduled output in MW.", metavar="FILE")]
UpTable = Annotated[Path | None, _in("Schedule as CSV tables", "Upward reserve in MW.", metavar="FILE")]
DownTable = Annotated[Path | None, _in("Schedule as CSV tables", "Downward reserve in MW.", metavar="FILE")]

Tolerance = Annotated[
    float, _in("Model", "Excess that isn't a violation, as of rounded tables. Default: 0.001.", metavar="MW")
]
Level = Annotated[str | None, _in("Model", "none, standard, ramp or full. Default: full.", metavar="NAME")]
Lookahead = Annotated[
    int | None, _in("Model", "Further snapshots in which a call may go on. Default: 1.", metavar="N")
]
ReserveUp = Annotated[
    str | None, _in("Model", "Upward requirement: 10% of the load (the default), or 150MW.", metavar="AMOUNT")
]
ReserveDown = Annotated[str | None, _in("Model", "Downward requirement, likewise.", metavar="AMOUNT")]
Providers = Annotated[
    list[str] | None,
    _in("Model", "Carriers or names that hold reserve, besides committable generators.", metavar="A,B"),
]
LineOutages = Annotated[
    list[str] | None,
    _in("Grid", "Branches whose loss the flows must withstand, or all, or none.", metavar="A,B"),
]
EmergencyRating = Annotated[
    float | None, _in("Grid", "The limit after an outage, as a multiple. Default: 1.", metavar="FACTOR")
]
OverloadCost = Annotated[
    str | None,
    _in("Grid", "Price per MWh above a limit on flow. Default: none, for hard limits.", metavar="PRICE"),
]
Interfaces = Annotated[
    list[str] | None,
    _in(
        "Grid",
        "A limit both ways on a sum of flows, as north:300:L1,L2=-1. Repeat the flag for more.",
        "--interface",
        "--interfaces",
        metavar="NAME:MW:A,B",
    ),
]
RedispatchCost = Annotated[
    float | None, _in("Model", "Surcharge per MWh redispatched. Default: 2000.", metavar="PRICE")
]
SheddingCost = Annotated[float | None, _in("Model", "Price per MWh shed. Default: 5000.", metavar="PRICE")]
AllowShedding = Annotated[
    bool | None, _in("Model", "Whether load may be shed. Default: yes.", "--allow-shedding/--no-shedding")
]
CostSegments = Annotated[int | None, _in("Model", "Segments of a quadratic cost. Default: 8.", metavar="N")]
FirmRenewables = Annotated[
    bool | None,
    _in(
        "Model",
        "Schedule plants up to their lowest availability (the default), or their highest.",
        "--firm-renewables/--no-firm-renewables",
    ),
]

Gap = Annotated[
    str | None,
    _in("Solver", "Gap to stop at, as 0.01 or 1%. Default: 0.1%.", "--gap", metavar="GAP"),
]
DailyGap = Annotated[
    str | None, _in("Solver", "Gap of each commitment, as 0.01 or 1%. Default: 1%.", "--gap", metavar="GAP")
]
TimeLimit = Annotated[
    float | None, _in("Solver", "Stop each solve with its best schedule so far.", metavar="SECONDS")
]
Method = Annotated[str | None, _in("Solver", "auto, extensive or decompose. Default: auto.", metavar="NAME")]
SolverName = Annotated[
    str | None,
    _in(
        "Solver",
        "Any of linopy's solvers. Default: highs. Others solve the extensive form.",
        "--solver-name",
        "--solver",
        metavar="NAME",
    ),
]
SolverOptions = Annotated[
    list[str] | None,
    _in(
        "Solver",
        "One of the solver's own options, such as threads=2. Repeat the flag for more.",
        "--solver-options",
        "--solver-option",
        metavar="NAME=VALUE",
    ),
]
Scheduler = Annotated[
    str | None,
    _in("Solver", "A Dask scheduler's address or file. Its workers solve the scenarios.", metavar="ADDRESS"),
]
Baseline = Annotated[
    bool | None,
    _in(
        "Solver",
        "Solve level none too, to tell what the rules cost. Default: if a report is written.",
        "--baseline/--no-baseline",
    ),
]

Out = Annotated[Path | None, _in("Output", "A folder for the results.", metavar="FOLDER")]
Report = Annotated[
    Path | None,
    _in("Output", "The HTML report. Default: report.html in --out.", metavar="FILE"),
]
NoReport = Annotated[bool, _in("Output", "Write no HTML report.", "--no-report")]
Json = Annotated[bool, _in("Output", "Print the summary as JSON, and nothing else.", "--json")]
Quiet = Annotated[bool, _in("Output", "Show no progress.", "--quiet", "-q")]
Verbose = Annotated[bool, _in("Output", "Show PyPSA's log too, and tracebacks.", "--verbose", "-v")]
