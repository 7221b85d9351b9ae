"""The main job, run in this process."""

import datetime as dt
from contextlib import suppress
from pathlib import Path

from pipeline.errors import RunFailed
from pipeline.progress import log
from pipeline.session import Session, open_session
from pipeline.settings import Settings


def run_job(settings: Settings, *, unattended: bool = False, now: dt.datetime | None = None) -> Path:
    """Plan, check and publish. Returns the release's folder or, where approval is set, the draft's.

    `unattended` runs as the schedule does. `now` stands in for the clock, in simulations.
    Raises `InputError` if the input or the settings are wrong, and `CheckFailed` if a gate stops the plan.
    """
    with open_session(settings, unattended=unattended, now=now) as session:
        if outcome := session.earlier_outcome():
            log.info("nothing has changed since %s", outcome[1].id)
        elif not (outcome := _materialised(session).outcome):
            raise RunFailed("The run ended before it had a draft.")
        session.require_passed(outcome[1])
        return session.local_folder(*outcome)


def _materialised(session: Session) -> Session:
    log.info("reading the feed")
    # Imported here, so that a run with nothing to do does not wait for Dagster and the solvers.
    import dagster as dg
    from dagster._core.errors import DagsterAssetCheckFailedError

    from pipeline.orchestration.job import JOB, build_definitions

    job = build_definitions(dg.ResourceDefinition.hardcoded_resource(session)).resolve_job_def(JOB)
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    with (
        dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance,
        suppress(DagsterAssetCheckFailedError),  # the session has the draft, and its verdicts
    ):
        try:
            job.execute_in_process(quiet, instance)
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
    return session
