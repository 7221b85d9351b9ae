"""The assets, checks and job, bound to a source of sessions."""

import warnings
from collections.abc import Sequence
from typing import Any

import dagster as dg

from pipeline import store
from pipeline.assets import ASSETS, gate_checks
from pipeline.errors import RunFailed
from pipeline.session import Session

JOB = "regenerate"


def build_definitions(
    session: dg.ResourceDefinition,
    agencies: dg.PartitionsDefinition | None = None,
    schedules: Sequence[dg.ScheduleDefinition] = (),
    sensors: Sequence[dg.SensorDefinition] = (),
) -> dg.Definitions:
    """A run stays in one process, whose session holds the output folder's lock from its first asset to its last."""
    resources = {"session": session, "io_manager": _stage_folders}
    assets = dg.map_asset_specs(lambda spec: spec.replace_attributes(partitions_def=agencies), ASSETS)
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        checks = gate_checks(agencies)
    return dg.Definitions(
        # Bound, so that `dagster.materialize(defs.assets)` needs nothing more.
        assets=dg.with_resources(assets, resources),
        asset_checks=dg.with_resources([checks], resources),
        jobs=[dg.define_asset_job(JOB, description="Plan timetables and blocks, check them, and publish the feed.")],
        schedules=schedules,
        sensors=sensors,
        executor=dg.in_process_executor,
    )


class _StageFolders(dg.IOManager):
    def __init__(self, session: Session) -> None:
        self.session = session

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        store.save(obj, self.session.work.joinpath(*context.asset_key.path), self.session.basis)

    def load_input(self, context: dg.InputContext) -> Any:
        folder = self.session.work.joinpath(*context.asset_key.path)
        if not store.is_saved(folder, self.session.basis):
            raise RunFailed(f"The asset {folder.name} has not been made from today's inputs. Materialise all assets.")
        return store.load(folder)


@dg.io_manager(required_resource_keys={"session"}, description="Keeps each stage's tables as Parquet in OUT/work.")
def _stage_folders(context: dg.InitResourceContext) -> _StageFolders:
    return _StageFolders(context.resources.session)
