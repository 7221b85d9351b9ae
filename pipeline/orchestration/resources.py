"""Dagster's resources: the settings, the run that holds the output folder's lock, and the two IO managers."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dagster as dg

from pipeline.assets.graph import STEPS, StoredAssets
from pipeline.assets.run import RunContext, open_run
from pipeline.errors import FORESEEN, explain, keeping_secrets
from pipeline.orchestration.naming import Names
from pipeline.progress import log, shown_by
from pipeline.releases.locking import work_folder
from pipeline.releases.outcomes import held_draft, why_held
from pipeline.releases.output_folder import OutputFolder
from pipeline.releases.webhook import notify
from pipeline.settings import Settings
from pipeline.settings.load import load_settings
from pipeline.tables import store

UNATTENDED_TAG = "evenload/unattended"
_PARTITION_TAGS = ("dagster/partition", "dagster/asset_partition_range_start")


@dataclass(frozen=True)
class SettingsSource:
    """`config` is a settings file, or a folder of them. `overrides` come from the launch's run config."""

    config: Path | None
    overrides: Mapping[str, Any]

    def load(self, agency: str | None) -> Settings:
        """The file is read anew for each run, so edits need no restart."""
        if self.config is None and not self.overrides:
            raise dg.Failure("Set EVENLOAD_CONFIG to a settings file, or a folder of them, and start Dagster again.")
        if self.config is None or not self.config.is_dir():
            return load_settings(self.config, self.overrides)
        if not agency:
            raise dg.Failure(f"{self.config} is a folder of settings files. Choose a partition: each file is one.")
        return load_settings(self.config / f"{agency}.toml", self.overrides)


def deployed_resources(config: Path | None, names: Names) -> dict[str, dg.ResourceDefinition]:
    """For runs that Dagster starts."""

    @dg.resource(
        config_schema=dg.Field(dg.Permissive(), default_value={}),
        description="The settings file. Its config is laid out like the file, and overrides it for one run.",
    )
    def settings(context: dg.InitResourceContext) -> SettingsSource:
        return SettingsSource(config, context.resource_config)

    @dg.resource(required_resource_keys={names.settings}, description="The lock on the output folder, and its assets.")
    def stored(context: dg.InitResourceContext) -> Iterator[StoredAssets]:
        tags = context.run.tags if context.run else {}
        with keeping_secrets(), ExitStack() as stack:
            stack.enter_context(shown_by(RunLog(context.log)))
            try:
                agency = next(filter(None, map(tags.get, _PARTITION_TAGS)), None)
                asked = getattr(context.resources, names.settings).load(agency)
                run = stack.enter_context(open_run(asked, unattended=tags.get(UNATTENDED_TAG) == "true"))
            except FORESEEN as error:
                raise dg.Failure(explain(error), allow_retries=False) from None
            yield StoredAssets(run)
            if failure := _failure(context, run, names):
                log.error("%s", failure)
                notify(asked.publishing.webhook, asked.destination.out, "failure", failure)

    return {names.settings: settings, names.run: stored, **_io_managers(names)}


def resources_of(run: RunContext, names: Names) -> dict[str, dg.ResourceDefinition]:
    """For a run that is already open, as the command line's is."""
    fixed = dg.ResourceDefinition.hardcoded_resource
    return {names.settings: fixed(None), names.run: fixed(StoredAssets(run)), **_io_managers(names)}


def _io_managers(names: Names) -> dict[str, dg.ResourceDefinition]:
    @dg.io_manager(required_resource_keys={names.run}, description="Each asset's tables, as Parquet in OUT/work.")
    def tables(context: dg.InitResourceContext) -> dg.IOManager:
        return _Tables(getattr(context.resources, names.run))

    @dg.io_manager(required_resource_keys={names.settings}, description="The id of the last release that was made.")
    def release(context: dg.InitResourceContext) -> dg.IOManager:
        return _ReleaseId(getattr(context.resources, names.settings))

    return {names.tables: tables, names.release: release}


class _Tables(dg.IOManager):
    def __init__(self, stored: StoredAssets) -> None:
        self.stored = stored

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """The step has stored it already, since its version is known only then."""

    def load_input(self, context: dg.InputContext) -> Any:
        with keeping_secrets():
            return self.stored.load(context.asset_key.path[-1])


class _ReleaseId(dg.IOManager):
    """A release never changes, so an asset that reads one needs no lock and no check of the inputs."""

    def __init__(self, source: SettingsSource) -> None:
        self.source = source

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """The step has stored it already."""

    def load_input(self, context: dg.InputContext) -> str | dict[str, str]:
        """For several agencies at once, a dict by partition."""
        if not context.has_asset_partitions:
            return self._id(None)
        ids = {agency: self._id(agency) for agency in context.asset_partition_keys}
        return ids if len(ids) > 1 else next(iter(ids.values()))

    @keeping_secrets()
    def _id(self, agency: str | None) -> str:
        destination = self.source.load(agency).destination
        with suppress(OSError, ValueError):
            return store.load(work_folder(destination) / "release")
        if latest := OutputFolder(destination.out).latest():  # the work folder may be deleted at any time
            return latest
        raise dg.Failure("No release has been made yet. Materialise evenload's assets first.")


def _failure(context: dg.InitResourceContext, run: RunContext, names: Names) -> str:
    """Dagster does not pass a step's error to a resource, so it is read from the run's log."""
    if draft := held_draft(run.output, run.now):
        return why_held(run.output, draft)
    if not (context.instance and context.run):
        return ""
    ours = {names.of(name) for name in (*(step.name for step in STEPS), "gates")}
    for entry in context.instance.all_logs(context.run.run_id, dg.DagsterEventType.STEP_FAILURE):
        if entry.step_key in ours and (error := entry.get_dagster_event().step_failure_data.error):
            message = (error.cause or error).message.strip()
            return f"{entry.step_key} failed: {message.partition(': ')[2] or message}"
    return ""


class RunLog(logging.Handler):
    """Passes progress on to a Dagster run's log."""

    def __init__(self, run_log: logging.Logger | None) -> None:
        super().__init__()
        self.run_log = run_log

    def emit(self, record: logging.LogRecord) -> None:
        if self.run_log:
            self.run_log.log(record.levelno, record.getMessage())
