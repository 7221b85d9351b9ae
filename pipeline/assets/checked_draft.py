"""The asset `checked_draft`: the draft with its record, which has each gate's verdict."""

import datetime as dt
from collections.abc import Mapping

from engines.planning.final_blocks import BlockedPlan
from engines.planning.plan import PlanAccount
from gtfs_io.feed.schedule import Schedule
from gtfs_io.writing.rewrite import NewFeed
from pipeline.assets.draft import Draft
from pipeline.assets.network import NetworkSurvey
from pipeline.assets.run import RunContext
from pipeline.assets.running_times import RunningTimes
from pipeline.assets.step import AssetStep, Metadata
from pipeline.hashing import digest, product, sha256
from pipeline.progress import reached
from pipeline.releases.gates import DraftUnderTest, judge
from pipeline.releases.output_folder import FEED
from pipeline.releases.records import RECORD, LineStandard, Record, Verdict
from pipeline.replanning.counts import Observed
from pipeline.tables.line_rules import rule_book


def check_draft(
    run: RunContext,
    schedule: Schedule,
    network: NetworkSurvey,
    counts: Observed,
    running_times: RunningTimes,
    timetables: PlanAccount,
    blocks: BlockedPlan,
    new_feed: NewFeed,
    draft: Draft,
) -> Draft:
    """A draft that fails a gate is kept in the output folder, to be looked at."""
    reached(0.95, "checking the new feed")
    settings, start = run.settings, run.start
    tested = DraftUnderTest(
        zipped=draft.files[FEED],
        blocks=blocks,
        planned=new_feed.planned,
        ledger=counts.counts.ledger,
        schedule=schedule,
        retimed=running_times.schedule,
        agency_zip=start.source_zip if start.follows else None,
        feed_errors=network.feed_errors,
        reference_date=network.reference_date,
        effective_date=settings.effective_date,
        route_types=settings.route_types,
        rules=rule_book(settings.timetable, settings.fleet),
        output=run.output,
        parent=run.parent,
        today=run.today,
        care=settings.unattended,
    )
    record = new_record(run, draft.files, judge(tested, run.unattended), start.standards_after(timetables.lines))
    if record.failed:
        run.output.hold(record, draft.files, start.source_zip)
    return Draft({**draft.files, RECORD: record.encoded()})


def new_record(
    run: RunContext, files: Mapping[str, bytes], checks: dict[str, Verdict], standards: list[LineStandard]
) -> Record:
    hashes = {name: sha256(data) for name, data in files.items()}
    return Record(
        id=f"{run.now.astimezone(dt.UTC):%Y%m%dT%H%M%SZ}-{digest([hashes, _basis(run), str(run.now)])[:8]}",
        created=run.now,
        unattended=run.unattended,
        product=product(),
        parent=run.parent and run.parent.id,
        effective_date=run.settings.effective_date,
        time_zone=run.time_zone,
        source=run.start.source_hash,
        rules=run.inputs.rules,
        fingerprint=run.inputs.fingerprint,
        inputs=run.inputs.hashes,
        settings=run.settings.model_dump(mode="json", by_alias=True),
        checks=checks,
        standards=standards,
        files=hashes,
    )


def record_of(checked: Draft) -> Record:
    return Record.model_validate_json(checked.files[RECORD])


def _basis(run: RunContext) -> object:
    return run.inputs.fingerprint, run.unattended and (run.parent and run.parent.id, str(run.today))


def _described(run: RunContext, checked: Draft) -> list[Metadata]:
    record = record_of(checked)
    held = {"draft": run.output.folder.place(f"drafts/{record.id}")} if record.failed else {}
    return [{"gates_failed": ", ".join(record.failed) or "none", **held}]


STEP = AssetStep(
    "checked_draft",
    "publishing",
    {"checked_draft": "The draft with each gate's verdict. If one fails, nothing is published."},
    settings=lambda run: run,
    make=check_draft,
    describe=_described,
    basis=_basis,
    reusable=False,
)
