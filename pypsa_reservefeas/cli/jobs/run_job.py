"""`reservefeas run`."""

from dataclasses import asdict

from pypsa_reservefeas import analysis, defaults
from pypsa_reservefeas.analysis.lines_and_prices import operation
from pypsa_reservefeas.analysis.serial_solves import with_solution
from pypsa_reservefeas.api import ReserveFeasibility, solve
from pypsa_reservefeas.cli.console import logger
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.inputs.schedule_tables import TABLES, as_tables
from pypsa_reservefeas.cli.jobs.job import Job, Outcome
from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.errors import NoScheduleError
from pypsa_reservefeas.report.pages.run_page import run_page
from pypsa_reservefeas.report.pages.sections import Audited, RulesCost
from pypsa_reservefeas.report.totals import unit_totals

RESULTS = (*TABLES, "costs", "units", "capacity", "overload")
FILES = ["network.nc", "schedule.nc", *(f"{key}.csv" for key in RESULTS)]


def work(flags: Flags) -> Outcome:
    job = Job("run", flags, FILES)
    n, subject = job.network()
    rules = job.rules(n)
    study = job.default_to(gap=defaults.GAP, baseline=job.outputs.report is not None)

    def audited(level: str) -> Audited:
        options = ReserveFeasibility(**{**vars(rules), "level": level})
        schedule = solve(n, options, **job.solving())
        return schedule, analysis.audit(n, schedule)

    schedule, audit = audited(rules.level)
    baseline = None
    if study.baseline and rules.level != "none" and schedule.termination != "interrupted":
        logger.info("Solving level none too, to tell what the rules cost. --no-baseline skips this.")
        try:
            baseline = audited("none")
        except (NoScheduleError, KeyboardInterrupt):
            logger.warning("Level none stopped before it had a schedule, so the rules' cost is unknown.")

    summary = {**schedule.summary(), "audit": audit.summary(), "baseline": None, "rules_cost": None}
    if baseline is not None:
        summary["baseline"] = {**baseline[0].summary(), "audit": baseline[1].summary()}
        summary["rules_cost"] = asdict(RulesCost.of(schedule, baseline[0]))
    tables = as_tables(schedule) | {
        "costs": schedule.costs.rename_axis("kind").rename("cost"),
        "units": unit_totals(n, schedule),
        "capacity": schedule.capacity.rename("capacity"),
        "overload": schedule.overload.rename_axis("snapshot"),
    }
    results = {f"{key}.csv": table for key, table in tables.items() if not table.empty}
    results |= {"schedule.nc": schedule.to_netcdf}
    operated = None
    if job.outputs.folder is not None or job.outputs.report is not None:
        solved = with_solution(n, schedule)
        results["network.nc"] = solved.export_to_netcdf
        operated = None if job.outputs.report is None else operation(solved, schedule)
    page = run_page(subject, n, (schedule, audit), baseline, operated)
    return job.finish(Exit.after(schedule.termination), rules, page, summary, results)
