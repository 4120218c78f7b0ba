"""`reservefeas audit`."""

from dataclasses import replace

from pypsa_reservefeas import analysis, checks
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.jobs.job import Job, Outcome
from pypsa_reservefeas.cli.jobs.schedule_source import ScheduleSource
from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.report.pages.audit_page import audit_page
from pypsa_reservefeas.schedule.label_matching import covered

TABLES = ("violations", "undeliverable", "stranded", "shortfall", "deliverable", "overloads")


def work(flags: Flags) -> Outcome:
    tolerance = checks.amount("--tolerance", flags["tolerance"])
    source = ScheduleSource(flags)
    if source.is_network and source.flags["network"] is None:
        source.flags["network"] = source.path
    job = Job("audit", source.flags, [f"{name}.csv" for name in TABLES], source.inputs)
    n, subject = job.network()
    schedule, rules = source.read(job, n)
    found = analysis.audit(n, schedule, rules, tolerance=tolerance)
    tables = found.tables()
    summary = {**found.summary(), "notes": found.notes, "broken": found.violations.to_dict("records")}
    possible = None
    if schedule.unstated or not found.reserve_mwh:
        possible = analysis.deliverable_reserve(n, schedule, rules)
        tables["deliverable"], summary["coverage"] = possible.total, possible.coverage
    page = audit_page(subject, n, replace(covered(n, schedule), options=rules.to_dict()), found, possible)
    results = {f"{name}.csv": table for name, table in tables.items()}
    arguments = [*source.arguments, "--tolerance", tolerance]
    return job.finish(Exit.OK if found.ok else Exit.VIOLATION, rules, page, summary, results, arguments)
