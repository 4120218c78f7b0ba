"""`reservefeas compare`."""

from collections.abc import Mapping
from typing import Any

import pypsa

from pypsa_reservefeas import analysis, hook
from pypsa_reservefeas.analysis.lines_and_prices import operation
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.jobs.job import Job, Outcome
from pypsa_reservefeas.defaults import GAP
from pypsa_reservefeas.report.pages.compare_page import compare_page
from pypsa_reservefeas.scenarios.case import ieee24


def work(flags: Mapping[str, Any]) -> Outcome:
    job = Job("compare", flags, ["comparison.csv", *(f"schedule-{case}.nc" for case in analysis.CASES)])
    n, subject = job.network()
    rules, test = job.rules(n), _unseen(job)
    study = job.study = job.study.with_defaults(gap=GAP, release_reserves=False)
    found = analysis.run_comparison(
        n,
        rules,
        test=False if test is None else test,
        release_reserves=bool(study.release_reserves),
        **job.solving(),
    )
    results = {f"schedule-{case}.nc": schedule.to_netcdf for case, schedule in found.schedules.items()}
    code = Exit.after(*(schedule.termination for schedule in found.schedules.values()))
    summary = {"cases": found.table.to_dict("index")}
    operated = None
    if job.outputs.report is not None:
        solved = hook.copy_network(n)
        hook.apply_schedule(solved, found.schedules["full"])
        operated = operation(solved, found.schedules["full"])
    page = compare_page(subject, n, found, operated)
    return job.finish(code, rules, page, summary, {**results, "comparison.csv": found.table})


def _unseen(job: Job) -> pypsa.Network | None:
    if job.study.test_network is not None:
        return job.open(job.study.test_network)[0]
    if job.study.network is None:
        count, seed = job.fresh_days()
        return ieee24(count, seed) if count else None
    if job.study.test_scenarios or job.study.test_seed is not None:
        return job.unseen_days(job.study.network)
    return None
