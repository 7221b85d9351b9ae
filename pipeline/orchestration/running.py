"""The main job, run in this process."""

import datetime as dt
from pathlib import Path

from pipeline.assets.run import RunContext, open_run
from pipeline.errors import keeping_secrets
from pipeline.progress import log, reached
from pipeline.releases.outcomes import Outcome, held_draft, local_folder, require_passed
from pipeline.settings import Settings


def run_job(settings: Settings, *, unattended: bool = False, now: dt.datetime | None = None) -> Path:
    """Plan, check and publish. Returns the release's folder or, where approval is set, the draft's.

    `unattended` runs as the schedule does. `now` stands in for the clock, in simulations.
    Raises `InputError` if the input or the settings are wrong, and `CheckFailed` if a gate stops the plan.
    """
    with keeping_secrets(), open_run(settings, unattended=unattended, now=now) as run:
        if outcome := run.earlier_outcome():
            log.info("nothing has changed since %s", outcome[1].id)
        else:
            outcome = _materialised(run)
        require_passed(run.output, outcome[1])
        return local_folder(run.output, *outcome)


def _materialised(run: RunContext) -> Outcome:
    reached(0, "reading the feed")
    # Imported here, so that a run with nothing to do does not wait for Dagster and the solvers.
    import dagster as dg

    from pipeline.orchestration.job import build_definitions
    from pipeline.orchestration.naming import Names
    from pipeline.orchestration.resources import resources_of
    from pipeline.tables import store

    names = Names()
    job = build_definitions(resources_of(run, names), names).resolve_job_def(names.job)
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        try:
            job.execute_in_process(quiet, instance)
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except dg.DagsterError:
            if draft := held_draft(run.output, run.now):  # a blocking check failed
                return "drafts", draft
            raise
    return run.output.outcome(store.load(run.work / "release"))
