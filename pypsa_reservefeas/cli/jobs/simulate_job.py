"""`reservefeas simulate`."""

from pathlib import Path
from typing import Any

import pypsa

from pypsa_reservefeas import analysis
from pypsa_reservefeas.analysis.simulation.simulate_policies import GAP, WINDOW
from pypsa_reservefeas.analysis.simulation.time_steps import Timeline
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.inputs.network_file import read_network
from pypsa_reservefeas.cli.inputs.outage_table import read_outages
from pypsa_reservefeas.cli.jobs.job import Job, Outcome
from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.report.pages.simulate_page import simulate_page

TABLES = ("days", "events", "outages", "steps", "status", "dispatch", "shed", "prices")


def work(flags: Flags) -> Outcome:
    job = Job("simulate", flags, [f"{name}.csv" for name in (*TABLES, "violations")])
    study = job.default_to(gap=GAP, window=WINDOW)
    if study.network is None:
        raise InputError(
            "There is no network to simulate. Give RTS-GMLC's folder, or a NETWORK and --actuals."
        )
    job.check_days()
    n, subject = job.open(study.network)
    actuals, rules = _actuals(job), job.rules(n)
    outages: Any = study.outages
    if isinstance(outages, Path):
        steps = Timeline.of(n, actuals, study.horizon).steps
        outages = read_outages(outages, job.dialect, n.generators.index, steps)
    folder = None if flags["out"] is None else flags["out"] / "days"
    try:
        run = analysis.simulate(
            n,
            actuals,
            rules,
            scenarios=study.scenarios or 0,
            errors=study.errors,
            horizon=study.horizon,
            window=study.window or WINDOW,
            outages=outages,
            folder=folder,
            **job.solving(),
        )
    except KeyboardInterrupt:
        if folder is None:
            raise
        raise KeyboardInterrupt("The finished days are saved, and the same command resumes.") from None
    broken = run.check()
    tables = {name: getattr(run, name) for name in TABLES} | {"violations": broken}
    results = {f"{name}.csv": table for name, table in tables.items() if not table.empty}
    summary = {**run.summary(), "violations": len(broken), "notes": run.notes}
    code = Exit.VIOLATION if len(broken) else Exit.after(*run.days["termination"])
    return job.finish(code, rules, simulate_page(subject, n, run, broken), summary, results)


def _actuals(job: Job) -> pypsa.Network:
    if job.study.actuals is not None:
        return read_network(job.study.actuals, job.dialect)
    if job.case is None or job.case.actuals is None:
        raise InputError(
            f"{job.study.network} doesn't say what really happened. Give that network as --actuals."
        )
    return job.case.actuals
