"""Opens a session for a run that Dagster started."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import dagster as dg

from pipeline.errors import FORESEEN, explain
from pipeline.places.urls import scrubbed
from pipeline.progress import log, shown_by
from pipeline.session import Session, open_session
from pipeline.settings.load import load_settings
from pipeline.webhook import notify

UNATTENDED_TAG = "evenload/unattended"
_PARTITION_TAGS = ("dagster/partition", "dagster/asset_partition_range_start")


def session_resource(config: Path | None) -> dg.ResourceDefinition:
    """`config` is a settings file, or a folder of them. It is read when a run starts, so edits need no restart."""

    @dg.resource(description="The settings named by EVENLOAD_CONFIG, and the lock on their output folder.")
    def session(context: dg.InitResourceContext) -> Iterator[Session]:
        tags = context.run.tags if context.run else {}
        with ExitStack() as stack:
            stack.enter_context(shown_by(_RunLog(context)))
            try:
                settings = load_settings(_settings_file(config, tags))
                opened = stack.enter_context(open_session(settings, unattended=tags.get(UNATTENDED_TAG) == "true"))
            except FORESEEN as error:
                raise dg.Failure(explain(error), allow_retries=False) from None
            yield opened
            if failure := _failure(context, opened):
                log.error("%s", failure)
                notify(settings, "failure", failure)

    return session


def _settings_file(config: Path | None, tags: Mapping[str, str]) -> Path | None:
    if config is None:
        raise dg.Failure("Set EVENLOAD_CONFIG to a settings file, or a folder of them, and start Dagster again.")
    if not config.is_dir():
        return config
    if not (agency := next(filter(None, map(tags.get, _PARTITION_TAGS)), None)):
        raise dg.Failure(f"{config} is a folder of settings files. Choose a partition: each file is one.")
    return config / f"{agency}.toml"


def _failure(context: dg.InitResourceContext, session: Session) -> str:
    """Dagster does not pass a step's error to a resource, so it is read from the run's log."""
    if session.outcome and session.outcome[1].failed:
        return session.why_held(session.outcome[1])
    if not (context.instance and context.run):
        return ""
    for entry in context.instance.all_logs(context.run.run_id, dg.DagsterEventType.STEP_FAILURE):
        if error := entry.get_dagster_event().step_failure_data.error:
            message = (error.cause or error).message.strip()
            return scrubbed(f"{entry.step_key} failed: {message.partition(': ')[2] or message}")
    return ""


class _RunLog(logging.Handler):
    def __init__(self, context: dg.InitResourceContext) -> None:
        super().__init__()
        self.run_log = context.log

    def emit(self, record: logging.LogRecord) -> None:
        if self.run_log:
            self.run_log.log(record.levelno, record.getMessage())
