"""An agency's schedule and sensor. Each agency has its own, so that a slow or broken one holds up no other."""

import json
import time
from contextlib import suppress
from typing import Any

import dagster as dg

from gtfs_io.feed.files import read_feed
from gtfs_io.findings import InputError
from pipeline.assets.run import time_zone_of
from pipeline.errors import FORESEEN, RunFailed, explain, keeping_secrets
from pipeline.hashing import digest
from pipeline.orchestration.agency import Agency
from pipeline.orchestration.retries import retry_of
from pipeline.releases.inputs import gather_inputs, stamp_of
from pipeline.releases.locking import work_folder
from pipeline.releases.output_folder import OutputFolder
from pipeline.settings import Settings
from pipeline.settings.load import load_settings
from pipeline.urls import is_url, is_web


def schedule_of(agency: Agency) -> dg.ScheduleDefinition | None:
    settings = agency.settings()
    if not settings.unattended.schedule:
        return None
    return dg.ScheduleDefinition(
        name=agency.name("on_schedule"),
        description="Regenerates the feed at the times set by schedule under [unattended], if any input has changed.",
        job_name=agency.names.job,
        cron_schedule=settings.unattended.schedule,
        execution_timezone=_time_zone(settings),
        execution_fn=lambda _: agency.request(),
        default_status=dg.DefaultScheduleStatus.RUNNING if agency.file else dg.DefaultScheduleStatus.STOPPED,
    )


def sensor_of(agency: Agency) -> dg.SensorDefinition:
    settings = agency.settings()
    # Somebody else's server is asked less often than our own disk.
    interval = settings.unattended.settle_seconds * (10 if is_web(settings.gtfs or "") else 0.5)
    return dg.SensorDefinition(
        name=agency.name("on_new_inputs"),
        description="Regenerates the feed when it, the counts or the settings have changed and finished arriving, "
        "and retries an unattended run that has failed.",
        job_name=agency.names.job,
        evaluation_fn=lambda context: _tick(agency, context),
        minimum_interval_seconds=max(1, round(interval)),
        default_status=dg.DefaultSensorStatus.RUNNING if agency.file else dg.DefaultSensorStatus.STOPPED,
    )


@keeping_secrets()
def _tick(agency: Agency, context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    settings, cursor = agency.settings(), {"format": 1, **json.loads(context.cursor or "{}")}
    watching = settings.unattended.watch
    answer = _on_change(agency, settings, cursor) if watching else None
    answer = answer or retry_of(agency, settings, context, cursor)
    context.update_cursor(json.dumps(cursor))
    return answer or dg.SkipReason("Nothing has changed." if watching else "watch is false under [unattended].")


def _on_change(agency: Agency, settings: Settings, cursor: dict[str, Any]) -> dg.RunRequest | dg.SkipReason | None:
    """None if the inputs are as they were. The cursor gets their stamp, when it was first seen, and if it is done."""
    try:
        stamp = stamp_of(load_settings(agency.file), work_folder(settings.destination))
    except InputError as error:
        stamp = digest(explain(error))  # a run, which fails and says why
    except (RunFailed, OSError) as error:
        return dg.SkipReason(explain(error))  # so no retry is spent on a server that is still down

    if cursor.get("stamp") != stamp:
        cursor.update(stamp=stamp, since=time.time(), done=False)
    if cursor["done"]:
        return None
    if time.time() - cursor["since"] < settings.unattended.settle_seconds:
        return dg.SkipReason("Waiting to see that the inputs have finished arriving.")
    cursor["done"] = True
    if _is_published(settings):
        return dg.SkipReason("The published release was made from these same inputs.")
    return agency.request(f"{stamp[:16]} {cursor['since']}")


def _is_published(settings: Settings) -> bool:
    """Remote inputs are left for a run to fetch and compare."""
    with suppress(*FORESEEN):
        if not any(map(is_url, (settings.required("gtfs"), *settings.apc))):
            current = OutputFolder(settings.required("out")).current()
            return bool(
                current
                and current.fingerprint == gather_inputs(settings, work_folder(settings.destination)).fingerprint
            )
    return False


def _time_zone(settings: Settings) -> str:
    """Loading asks no server: a remote feed's zone is known once it has been published to a local folder."""
    if settings.unattended.time_zone:
        return settings.unattended.time_zone
    with suppress(*FORESEEN):
        if settings.out and not is_url(settings.out) and (current := OutputFolder(settings.out).current()):
            return current.time_zone
        if settings.gtfs and not is_url(settings.gtfs):
            return time_zone_of(read_feed(settings.gtfs))
    return "UTC"
