"""`reservefeas compare`."""

import pypsa

from pypsa_reservefeas import analysis
from pypsa_reservefeas.analysis.comparison.comparison_result import LABELS
from pypsa_reservefeas.analysis.lines_and_prices import operation
from pypsa_reservefeas.analysis.serial_solves import with_solution
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.jobs.job import Job, Outcome
from pypsa_reservefeas.cli.options import Flags
from pypsa_reservefeas.defaults import GAP
from pypsa_reservefeas.report.pages.compare_page import compare_page
from pypsa_reservefeas.scenarios.case import ieee24


def work(flags: Flags) -> Outcome:
    job = Job("compare", flags, ["comparison.csv", *(f"schedule-{case}.nc" for case in LABELS)])
    n, subject = job.network()
    rules, test = job.rules(n), _unseen(job)
    study = job.default_to(gap=GAP, release_reserves=False)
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
    full = found.schedules["full"]
    operated = None if job.outputs.report is None else operation(with_solution(n, full), full)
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
