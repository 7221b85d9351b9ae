"""The main job, run in this process."""

from pathlib import Path

import dagster as dg
from dagster._core.errors import DagsterAssetCheckFailedError

from pipeline.definitions import build_definitions
from pipeline.errors import CheckFailed
from pipeline.settings import Settings
from pipeline.settings.load import required


def run_job(settings: Settings) -> Path:
    """Materialise every asset, and return the release's folder."""
    required(settings, "gtfs")
    out = Path(required(settings, "out"))
    job = build_definitions(lambda: settings).resolve_job_def("regenerate")
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        try:
            result = job.execute_in_process({"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}, instance)
        except DagsterAssetCheckFailedError:
            events = instance.all_logs(instance.get_run_ids()[0], dg.DagsterEventType.ASSET_CHECK_EVALUATION)
            checks = [event.get_dagster_event().asset_check_evaluation_data for event in events]
            faults = "\n".join(f"{check.check_name}: {check.description}" for check in checks if not check.passed)
            raise CheckFailed(f"The plan failed its checks, so nothing was published.\n{faults}") from None
    return out / "releases" / str(result.asset_materializations_for_node("release")[0].metadata["release"].value)
