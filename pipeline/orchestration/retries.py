"""Starts a failed unattended run again, a few times and after a pause, since many failures pass."""

import time
from typing import Any

import dagster as dg

from engines.model.blocks import NoFeasiblePlan
from pipeline.errors import CheckFailed
from pipeline.orchestration.agency import ATTEMPT_TAG, Agency
from pipeline.releases.webhook import notify
from pipeline.settings import Settings

# The same inputs would meet these again. The last is Dagster's, for a blocking check.
_LASTING = {CheckFailed.__name__, NoFeasiblePlan.__name__, "DagsterAssetCheckFailedError"}
_NEXT = "The next run is at a change of the inputs, on the schedule, or by hand."


def retry_of(
    agency: Agency, settings: Settings, context: dg.SensorEvaluationContext, cursor: dict[str, Any]
) -> dg.RunRequest | dg.SkipReason | None:
    """None unless the agency's last unattended run failed. The cursor gets the run that was given up on."""
    try:
        instance = context.instance
    except dg.DagsterInvariantViolationError:  # a sensor that is evaluated by hand, with no runs to look at
        return None
    last = instance.get_run_records(dg.RunsFilter(tags=agency.tags), limit=1)
    if not last or (run := last[0].dagster_run).status != dg.DagsterRunStatus.FAILURE:
        return None
    attempt, care, failed = int(run.tags.get(ATTEMPT_TAG, 1)), settings.unattended, f"Run {run.run_id[:8]} failed"
    if _is_lasting(instance, run):
        return dg.SkipReason(f"{failed} a gate or found no feasible plan, which a retry would not mend. {_NEXT}")
    if attempt > care.retries:
        words = f"{failed}, and the sensor has given up after {attempt} attempt(s). {_NEXT}"
        if cursor.get("given_up") != run.run_id:
            cursor["given_up"] = run.run_id
            context.log.error(words)
            notify(settings.publishing.webhook, settings.out or "", "failure", words)
        return dg.SkipReason(words)
    ended = last[0].end_time or last[0].update_timestamp.timestamp()
    if (left := ended + care.retry_minutes * 60 * 2 ** (attempt - 1) - time.time()) > 0:
        return dg.SkipReason(f"{failed}. Retry {attempt} of {care.retries} is due in {left / 60:.0f} min.")
    return agency.request(f"after {run.run_id}", attempt + 1)


def _is_lasting(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    failures = instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)
    errors = (entry.get_dagster_event().step_failure_data.error for entry in failures)
    return any((error.cause or error).cls_name in _LASTING for error in errors if error)
