"""`evenload study` as a Dagster job."""

from pathlib import Path

import dagster as dg

from pipeline.errors import FORESEEN, explain, keeping_secrets
from pipeline.orchestration.naming import Names
from pipeline.orchestration.resources import RunLog
from pipeline.orchestration.workers import celery_workers
from pipeline.progress import shown_by
from pipeline.settings.load import overridden
from pipeline.studies.study import StudyRequest, run_study


class StudyConfig(dg.Config):
    """The flags of `evenload study`. `kind` names a ready study, and `agency` one of a folder of settings files."""

    out: str
    kind: str | None = None
    scenarios: str | None = None
    agency: str | None = None
    offer: list[str] | None = None
    buy: int | None = None
    jobs: int | None = None


def study_job(settings: dg.ResourceDefinition, names: Names) -> dg.JobDefinition:
    """One step, which holds the study folder's lock and hands scenarios to other processes and to the workers."""

    @dg.op(name=names.of("plan_scenarios"), required_resource_keys={names.settings})
    def plan_scenarios(context: dg.OpExecutionContext, config: StudyConfig) -> None:
        with keeping_secrets(), shown_by(RunLog(context.log)):
            try:
                base = getattr(context.resources, names.settings).load(config.agency)
                file = Path(config.scenarios) if config.scenarios else None
                request = StudyRequest(config.kind, file, tuple(config.offer or ()), config.buy, config.jobs)
                asked = overridden(base, {"out": config.out}, Path("(config)"))
                done = run_study(asked, request, celery_workers(context.instance))
            except FORESEEN as error:
                raise dg.Failure(explain(error), allow_retries=False) from None
        context.log.info(f"{done.headline} See {done.page}")

    @dg.job(
        name=names.study,
        description="Plan scenarios side by side, and write study.html and study.csv. Nothing is published.",
        resource_defs={names.settings: settings},
        executor_def=dg.in_process_executor,
    )
    def study() -> None:
        plan_scenarios()

    return study
