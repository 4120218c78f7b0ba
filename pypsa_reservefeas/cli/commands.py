"""What each command takes. Its work is in `jobs`, which is imported only once the command starts."""

from importlib import import_module
from typing import Any

import typer

from pypsa_reservefeas.cli import options as o
from pypsa_reservefeas.cli.cluster import connected
from pypsa_reservefeas.cli.console import stdout_kept_clean

_SOLVING = (o.MODEL, o.SOLVED_MODEL, o.GRID, o.SOLVER, o.CLUSTER)


@o.takes(o.NETWORK, o.INPUT, o.DRAWS, o.CSV, *_SOLVING, o.BASELINE, o.OUTPUT)
def run(**flags: Any) -> None:
    """Solve a network, and print its cost, gap, commitment and reserves.

    Without --out or --report, the report goes to reservefeas-run.html.
    """
    _start("run", flags)


@o.takes(o.NETWORK, o.INPUT, o.DRAWS, o.CSV, o.TEST, *_SOLVING, o.OUTPUT, without=["level"])
def compare(**flags: Any) -> None:
    """Set the three levels beside stock PyPSA and perfect foresight.

    Without --out or --report, the report goes to reservefeas-compare.html.
    """
    _start("compare", flags)


@o.takes(
    o.PATHS,
    o.INPUT,
    o.DRAWS,
    o.CSV,
    o.TABLES,
    o.MODEL,
    o.GRID,
    o.TOLERANCE,
    o.OUTPUT,
    without=["level", "redispatch_cost", "shedding_cost"],
)
def audit(**flags: Any) -> None:
    """Check any schedule against every rule, and find the reserve it can't deliver.

    Exits with 1 if a rule is broken.
    """
    _start("audit", flags)


@o.takes(o.PATHS, o.INPUT, o.CSV, o.TABLES, o.EVALUATION, o.MODEL, o.GRID, o.CLUSTER, o.OUTPUT)
def evaluate(**flags: Any) -> None:
    """Hold a schedule fixed, and redispatch it in each scenario of NETWORK.

    Without NETWORK, it is tried on fresh days of the IEEE case.
    """
    _start("evaluate", flags)


@o.takes(
    o.FORECAST,
    o.INPUT,
    o.CSV,
    o.SIMULATION,
    *_SOLVING,
    o.DAILY_GAP,
    o.OUTPUT,
    without=["allow_shedding", *o.GRID],
)
def simulate(**flags: Any) -> None:
    """Commit each day ahead, and operate it step by step against what really happened.

    With --out, each day is saved as it ends, and the same command resumes.
    Without --out or --report, the report goes to reservefeas-simulate.html.
    """
    _start("simulate", flags)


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
