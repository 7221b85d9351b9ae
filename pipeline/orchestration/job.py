"""The steps as Dagster's assets, checks and job. The command line, the schedule and the sensor all use these."""

import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from pipeline.assets.checked_draft import record_of
from pipeline.assets.draft import Draft
from pipeline.assets.graph import STEPS, StoredAssets
from pipeline.assets.inputs import SOURCES
from pipeline.assets.step import AssetStep
from pipeline.errors import keeping_secrets
from pipeline.hashing import product
from pipeline.orchestration.naming import Names
from pipeline.releases import gates


def build_definitions(
    resources: Mapping[str, dg.ResourceDefinition],
    names: Names,
    agencies: dg.PartitionsDefinition | None = None,
    schedules: Sequence[dg.ScheduleDefinition] = (),
    sensors: Sequence[dg.SensorDefinition] = (),
) -> dg.Definitions:
    """The job stays in one process, which holds the output folder's lock from its first asset to its last."""
    assets = [_asset(step, names, agencies) for step in STEPS]
    sources = [dg.AssetSpec(names.key(name), description=about, group_name="agency") for name, about in SOURCES.items()]
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        checks = _gate_checks(names, agencies)
    job = dg.define_asset_job(
        names.job,
        dg.AssetSelection.assets(*assets),
        description="Plan timetables and blocks, check them, and publish the feed.",
        executor_def=dg.in_process_executor,
    )
    return dg.Definitions(
        # Bound, so that `dagster.materialize(defs.assets)` needs nothing more.
        assets=[*dg.with_resources(assets, resources), dg.AssetsDefinition(specs=sources)],
        # Not bound: that would give them a default IO manager, which clashes with a user's own.
        asset_checks=[checks],
        jobs=[job],
        schedules=schedules,
        sensors=sensors,
    )


def _asset(step: AssetStep, names: Names, agencies: dg.PartitionsDefinition | None) -> dg.AssetsDefinition:
    outs = {
        asset: dg.AssetOut(
            key=names.key(asset),
            description=description,
            group_name=step.group,
            io_manager_key=names.release if asset == "release" else names.tables,
            code_version=product()["code"][:16],
            is_required=asset != "inputs",
        )
        for asset, description in step.assets.items()
    }

    @dg.multi_asset(
        name=names.of(step.name),
        ins={asset: dg.AssetIn(names.key(asset)) for asset in step.upstream},
        deps=[names.key(asset) for asset in step.sources],
        outs=outs,
        partitions_def=agencies,
        required_resource_keys={names.run},
    )
    def materialise(context: dg.AssetExecutionContext, **upstream: Any) -> Iterator[dg.MaterializeResult[Any]]:
        stored: StoredAssets = getattr(context.resources, names.run)
        with keeping_secrets():
            values, reused = stored.make(step, {asset: upstream[asset] for asset in step.upstream})
            if values[0] is None:
                return
            described = step.describe(step.settings(stored.run), *values)
        for asset, value, about in zip(step.assets, values, described, strict=True):
            version = dg.DataVersion(str(stored.version(asset)))
            metadata = {**about, "reused": reused}
            yield dg.MaterializeResult(asset_key=names.key(asset), value=value, metadata=metadata, data_version=version)

    return materialise


def _gate_checks(names: Names, agencies: dg.PartitionsDefinition | None) -> dg.AssetChecksDefinition:
    """The verdicts, as blocking checks. They are reached in an asset, so that no run can publish without them."""
    key = names.key("checked_draft")
    specs = [
        dg.AssetCheckSpec(
            gate.__name__, asset=key, description=inspect.getdoc(gate), blocking=True, partitions_def=agencies
        )
        for gate in (*gates.ALWAYS, *gates.UNATTENDED)
    ]

    @dg.multi_asset_check(specs=specs, name=names.of("gates"), can_subset=True, ins={"checked": dg.AssetIn(key)})
    def verdicts(context: dg.AssetCheckExecutionContext, checked: Draft) -> Iterator[dg.AssetCheckResult]:
        wanted = {check.name for check in context.selected_asset_check_keys}
        for name, verdict in record_of(checked).checks.items():
            if name in wanted:
                yield dg.AssetCheckResult(check_name=name, passed=verdict.passed, description=verdict.explanation)

    return verdicts
