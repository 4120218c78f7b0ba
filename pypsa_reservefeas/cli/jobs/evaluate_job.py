"""`reservefeas evaluate`."""

from pypsa_reservefeas import analysis
from pypsa_reservefeas.cli.console import logger
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.jobs.job import Job, Outcome
from pypsa_reservefeas.cli.jobs.schedule_source import ScheduleSource
from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.errors import InputError
from pypsa_reservefeas.report.pages.evaluate_page import evaluate_page
from pypsa_reservefeas.scenarios.case import ieee24

TABLES = ("scenarios", "snapshots")


def work(flags: Flags) -> Outcome:
    source = ScheduleSource(flags)
    draws = flags["test_scenarios"] is not None or flags["test_seed"] is not None
    test = source.flags.pop("network") or (source.path if source.is_network and not draws else None)
    job = Job("evaluate", {**source.flags, "test_network": test}, [f"{t}.csv" for t in TABLES], source.inputs)
    study = job.default_to(release_reserves=False)
    path = study.test_network or study.network
    if path is None:
        count, seed = job.fresh_days()
        if not count:
            raise InputError("There are 0 days to test on. Give --scenarios of 1 or more.")
        n = ieee24(count, seed)
        subject = n.name
    elif draws:
        n, subject = job.unseen_days(path), job.open(path)[1]
    else:
        if test is None and study.test_network is None:
            logger.info("No unseen days were given, so the scenarios are those of %s.", path)
        n, subject = job.with_scenarios(path)
    schedule, rules = source.read(job, n)
    tried = analysis.evaluate(
        n,
        schedule,
        rules,
        release_reserves=bool(study.release_reserves),
        client=flags["client"],
        progress=job.progress,
    )
    results = {f"{name}.csv": getattr(tried, name) for name in TABLES}
    return job.finish(
        Exit.OK, rules, evaluate_page(subject, tried), tried.summary(), results, source.arguments
    )
