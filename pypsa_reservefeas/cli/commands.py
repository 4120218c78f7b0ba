"""What each command takes. Its work is in `jobs`, which is imported only once the command starts."""

from importlib import import_module
from typing import Any

import typer

from pypsa_reservefeas import defaults
from pypsa_reservefeas.cli import options as o
from pypsa_reservefeas.cli.cluster import connected
from pypsa_reservefeas.cli.console import stdout_kept_clean


def run(
    network: o.Network = None,
    study: o.StudyFile = None,
    start: o.Start = None,
    days: o.CaseDays = None,
    errors: o.Errors = None,
    scenarios: o.Scenarios = None,
    seed: o.Seed = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    level: o.Level = None,
    lookahead: o.Lookahead = None,
    reserve_up: o.ReserveUp = None,
    reserve_down: o.ReserveDown = None,
    redispatch_cost: o.RedispatchCost = None,
    shedding_cost: o.SheddingCost = None,
    providers: o.Providers = None,
    line_outages: o.LineOutages = None,
    emergency_rating: o.EmergencyRating = None,
    overload_cost: o.OverloadCost = None,
    interfaces: o.Interfaces = None,
    firm_renewables: o.FirmRenewables = None,
    allow_shedding: o.AllowShedding = None,
    cost_segments: o.CostSegments = None,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    method: o.Method = None,
    solver_name: o.SolverName = None,
    solver_options: o.SolverOptions = None,
    scheduler: o.Scheduler = None,
    baseline: o.Baseline = None,
    out: o.Out = None,
    report: o.Report = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
    verbose: o.Verbose = False,
) -> None:
    """Solve a network, and print its cost, gap, commitment and reserves.

    Without --out or --report, the report goes to reservefeas-run.html.
    """
    _start("run", locals())


def compare(
    network: o.Network = None,
    study: o.StudyFile = None,
    start: o.Start = None,
    days: o.CaseDays = None,
    errors: o.Errors = None,
    scenarios: o.Scenarios = None,
    seed: o.Seed = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    test_network: o.TestNetwork = None,
    test_scenarios: o.TestScenarios = None,
    test_seed: o.TestSeed = None,
    release_reserves: o.Release = None,
    lookahead: o.Lookahead = None,
    reserve_up: o.ReserveUp = None,
    reserve_down: o.ReserveDown = None,
    redispatch_cost: o.RedispatchCost = None,
    shedding_cost: o.SheddingCost = None,
    providers: o.Providers = None,
    line_outages: o.LineOutages = None,
    emergency_rating: o.EmergencyRating = None,
    overload_cost: o.OverloadCost = None,
    interfaces: o.Interfaces = None,
    firm_renewables: o.FirmRenewables = None,
    allow_shedding: o.AllowShedding = None,
    cost_segments: o.CostSegments = None,
    gap: o.Gap = None,
    time_limit: o.TimeLimit = None,
    method: o.Method = None,
    solver_name: o.SolverName = None,
    solver_options: o.SolverOptions = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    report: o.Report = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
    verbose: o.Verbose = False,
) -> None:
    """Set the three levels beside stock PyPSA and perfect foresight.

    Without --out or --report, the report goes to reservefeas-compare.html.
    """
    _start("compare", locals())


def audit(
    paths: o.Paths = None,
    study: o.StudyFile = None,
    start: o.Start = None,
    days: o.CaseDays = None,
    errors: o.Errors = None,
    scenarios: o.Scenarios = None,
    seed: o.Seed = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    status: o.Status = None,
    dispatch: o.Dispatch = None,
    up: o.UpTable = None,
    down: o.DownTable = None,
    lookahead: o.Lookahead = None,
    reserve_up: o.ReserveUp = None,
    reserve_down: o.ReserveDown = None,
    providers: o.Providers = None,
    line_outages: o.LineOutages = None,
    emergency_rating: o.EmergencyRating = None,
    overload_cost: o.OverloadCost = None,
    interfaces: o.Interfaces = None,
    firm_renewables: o.FirmRenewables = None,
    tolerance: o.Tolerance = defaults.TOLERANCE_MW,
    out: o.Out = None,
    report: o.Report = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
    verbose: o.Verbose = False,
) -> None:
    """Check any schedule against every rule, and find the reserve it can't deliver.

    Exits with 1 if a rule is broken.
    """
    _start("audit", locals())


def evaluate(
    paths: o.Paths = None,
    study: o.StudyFile = None,
    start: o.Start = None,
    days: o.CaseDays = None,
    errors: o.Errors = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    status: o.Status = None,
    dispatch: o.Dispatch = None,
    up: o.UpTable = None,
    down: o.DownTable = None,
    test_scenarios: o.Days = None,
    test_seed: o.DaysSeed = None,
    release_reserves: o.Release = None,
    level: o.Level = None,
    lookahead: o.Lookahead = None,
    reserve_up: o.ReserveUp = None,
    reserve_down: o.ReserveDown = None,
    redispatch_cost: o.RedispatchCost = None,
    shedding_cost: o.SheddingCost = None,
    providers: o.Providers = None,
    line_outages: o.LineOutages = None,
    emergency_rating: o.EmergencyRating = None,
    overload_cost: o.OverloadCost = None,
    interfaces: o.Interfaces = None,
    firm_renewables: o.FirmRenewables = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    report: o.Report = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
    verbose: o.Verbose = False,
) -> None:
    """Hold a schedule fixed, and redispatch it in each scenario of NETWORK.

    Without NETWORK, it is tried on fresh days of the IEEE case.
    """
    _start("evaluate", locals())


def simulate(
    network: o.Forecast = None,
    study: o.StudyFile = None,
    start: o.Start = None,
    days: o.CaseDays = None,
    actuals: o.Actuals = None,
    outages: o.Outages = None,
    scenarios: o.PastDays = None,
    errors: o.Errors = None,
    horizon: o.Horizon = None,
    window: o.Window = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    level: o.Level = None,
    lookahead: o.Lookahead = None,
    reserve_up: o.ReserveUp = None,
    reserve_down: o.ReserveDown = None,
    redispatch_cost: o.RedispatchCost = None,
    shedding_cost: o.SheddingCost = None,
    providers: o.Providers = None,
    firm_renewables: o.FirmRenewables = None,
    cost_segments: o.CostSegments = None,
    gap: o.DailyGap = None,
    time_limit: o.TimeLimit = None,
    method: o.Method = None,
    solver_name: o.SolverName = None,
    solver_options: o.SolverOptions = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    report: o.Report = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    quiet: o.Quiet = False,
    verbose: o.Verbose = False,
) -> None:
    """Commit each day ahead, and operate it step by step against what really happened.

    With --out, each day is saved as it ends, and the same command resumes.
    Without --out or --report, the report goes to reservefeas-simulate.html.
    """
    _start("simulate", locals())


def _start(command: str, flags: dict[str, Any]) -> None:
    from pypsa_reservefeas.cli.inputs.network_file import plain_pypsa

    with (
        plain_pypsa(),
        stdout_kept_clean(verbose=flags["verbose"]),
        connected(flags.get("scheduler")) as client,
    ):
        outcome = import_module(f"{__package__}.jobs.{command}_job").work(flags | {"client": client})
    outcome.show(as_json=flags["json"], quiet=flags["quiet"])
    raise typer.Exit(outcome.code)
