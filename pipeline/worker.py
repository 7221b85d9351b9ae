"""A Celery worker that takes whole runs, and the scenarios of studies: `celery -A pipeline.worker worker`.

It finds the broker in the run launcher of $DAGSTER_HOME/dagster.yaml, so that it is set in one place.
"""

from pathlib import Path

from dagster import DagsterInstance
from dagster_celery.launcher import CeleryRunLauncher
from dagster_celery.tasks import create_execute_job_task, create_resume_job_task

from pipeline.orchestration.workers import SCENARIO_TASK

with DagsterInstance.get() as _instance:
    _launcher = _instance.run_launcher
if not isinstance(_launcher, CeleryRunLauncher):
    raise SystemExit("The run_launcher in $DAGSTER_HOME/dagster.yaml is not Celery's. See docs/deployment.md.")

app = _launcher.celery
# A fresh process for each run gives its memory back, and sees agencies that were added since the last.
app.conf.worker_max_tasks_per_child = 1
create_execute_job_task(app)
create_resume_job_task(app)


@app.task(name=SCENARIO_TASK, ignore_result=True)
def plan_scenario(order: str) -> None:
    # Imported here, so that the worker's lasting process stays small.
    from pipeline.studies.helpers import help_with

    help_with(Path(order))
