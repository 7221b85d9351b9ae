"""An agency's schedule and sensor. Each agency has its own, so that a slow or broken one holds up no other."""

import json
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from gtfs_io.feed.files import read_feed
from gtfs_io.findings import InputError
from pipeline.assets.run import time_zone_of
from pipeline.errors import FORESEEN, RunFailed, explain
from pipeline.hashing import digest
from pipeline.orchestration.naming import Names
from pipeline.orchestration.resources import UNATTENDED_TAG
from pipeline.places.urls import is_url, is_web
from pipeline.releases.inputs import gather_inputs, stamp_of
from pipeline.releases.locking import work_folder
from pipeline.releases.output_folder import OutputFolder
from pipeline.settings import Settings
from pipeline.settings.load import load_settings


@dataclass(frozen=True)
class Agency:
    """`partition` is None where the deployment has one settings file."""

    names: Names
    file: Path | None
    partition: str | None = None

    def name(self, stem: str) -> str:
        plain = re.sub(r"[^A-Za-z0-9_]", "_", self.partition or "")
        unique = "" if plain == (self.partition or "") else digest(self.partition)[:4]
        return self.names.of("_".join(filter(None, [stem, plain, unique])))

    def settings(self) -> Settings:
        """A wrong file must not stop Dagster from loading. Its runs will say what is wrong with it."""
        try:
            return load_settings(self.file)
        except InputError:
            return Settings()

    def request(self, key: str | None = None) -> dg.RunRequest:
        return dg.RunRequest(run_key=key, partition_key=self.partition, tags={UNATTENDED_TAG: "true"})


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
        description="Regenerates the feed when it, the counts or the settings have changed and finished arriving.",
        job_name=agency.names.job,
        evaluation_fn=lambda context: _tick(agency, context),
        minimum_interval_seconds=max(1, round(interval)),
        default_status=dg.DefaultSensorStatus.RUNNING if agency.file else dg.DefaultSensorStatus.STOPPED,
    )


def _tick(agency: Agency, context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """The cursor holds the inputs' stamp, when it was first seen, and whether it has been dealt with."""
    settings = agency.settings()
    if not settings.unattended.watch:
        return dg.SkipReason("watch is false under [unattended].")
    try:
        stamp = stamp_of(load_settings(agency.file), work_folder(settings.destination))
    except InputError as error:
        stamp = digest(explain(error))  # one run, which fails and says why
    except (RunFailed, OSError) as error:
        return dg.SkipReason(explain(error))

    seen = json.loads(context.cursor or "{}")
    if seen.get("stamp") != stamp:
        seen = {"format": 1, "stamp": stamp, "since": time.time(), "done": False}
    if seen["done"]:
        return dg.SkipReason("Nothing has changed.")
    seen["done"] = time.time() - seen["since"] >= settings.unattended.settle_seconds
    context.update_cursor(json.dumps(seen))
    if not seen["done"]:
        return dg.SkipReason("Waiting to see that the inputs have finished arriving.")
    if _is_published(settings):
        return dg.SkipReason("The published release was made from these same inputs.")
    return agency.request(f"{stamp[:16]} {seen['since']}")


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
