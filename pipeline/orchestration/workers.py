"""Sends a study's scenarios to the Celery workers of a Dagster deployment, where there is one."""

import os
from pathlib import Path

import dagster as dg

from pipeline.progress import log
from pipeline.studies.helpers import Send

SCENARIO_TASK = "evenload.scenario"
EXPIRES_SECONDS = 6 * 3600  # after which no worker takes up the scenario of a study that was stopped


def celery_workers(instance: dg.DagsterInstance | None = None) -> Send | None:
    """Those of the instance's run launcher; by default, of the instance in $DAGSTER_HOME."""
    try:
        if instance is not None:
            return _sender(instance)
        if not Path(os.environ.get("DAGSTER_HOME") or os.devnull, "dagster.yaml").is_file():
            return None
        with dg.DagsterInstance.get() as deployed:
            return _sender(deployed)
    except Exception as error:  # whatever is wrong with the deployment, this machine can do the study
        log.warning("Dagster's run launcher cannot be loaded (%s), so no workers help", type(error).__name__)
        return None


def _sender(instance: dg.DagsterInstance) -> Send | None:
    if (app := getattr(instance.run_launcher, "celery", None)) is None:
        return None

    def send(order: Path) -> None:
        app.send_task(SCENARIO_TASK, [str(order)], expires=EXPIRES_SECONDS, ignore_result=True, retry=False)

    return send
