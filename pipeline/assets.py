"""The stages as Dagster assets. The command line, the schedule and the sensor all materialise this graph."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import dagster as dg

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule, read_schedule
from gtfs_io.writing.rewrite import NewFeed
from pipeline import gates
from pipeline.inputs import Inputs
from pipeline.loop.counts import Observed, observed_counts
from pipeline.progress import log
from pipeline.releases.records import RECORD, Record
from pipeline.releases.shelf import FEED
from pipeline.session import Session
from pipeline.stages.blocks import Blocks
from pipeline.stages.demand import LineDemand, find_demand
from pipeline.stages.draft import Draft, write_draft
from pipeline.stages.network import Network, derive_network
from pipeline.stages.plan import Timetables, make_plan
from pipeline.stages.rules import goal_of
from pipeline.stages.tables import write_plan

Run = dg.ResourceParam[Session]


@dg.asset(group_name="reading", output_required=False)
def inputs(context: dg.AssetExecutionContext, session: Run) -> Iterator[dg.Output[Inputs]]:
    """The feed, the counts and the settings, fetched and hashed. An unattended run stops here if none has changed."""
    if session.unattended and (earlier := session.earlier_outcome()):
        session.require_passed(earlier[1])
        context.log.info("Nothing has changed since %s, so there is nothing to do.", earlier[1].id)
        return
    settings, found = session.settings, session.inputs
    about = {
        "feed": settings.gtfs,
        "counts": ", ".join(settings.apc) or "none",
        "count_files": sum(map(len, found.hashes["apc"])),
        "goal": settings.goal,
        "effective_date": str(settings.effective_date or "the whole calendar"),
        "started_by": "the schedule or the sensor" if session.unattended else "a person",
    }
    yield dg.Output(found, metadata=about)


@dg.asset(group_name="reading", deps=[inputs])
def feed(session: Run) -> dg.Output[Feed]:
    """The GTFS feed to plan from: the agency's own or, in an unattended run, the one last published."""
    baseline = session.baseline
    origin = f"release {baseline.follows.id}" if baseline.follows else "the agency's feed"
    return dg.Output(baseline.feed, metadata={"planned_from": origin, "files": len(baseline.feed.files)})


@dg.asset(group_name="reading")
def schedule(session: Run, feed: Feed) -> dg.Output[Schedule]:
    """Today's bus trips, their stop patterns and their day types."""
    today = read_schedule(feed, session.settings.route_types)
    today = replace(today, findings=(*session.baseline.findings, *today.findings))
    sizes = {"trips": len(today.trips), "routes": today.trips.route_id.nunique(), "day_types": len(today.day_types)}
    return dg.Output(today, metadata=sizes)


@dg.asset(group_name="reading")
def network(session: Run, feed: Feed, schedule: Schedule) -> dg.Output[Network]:
    """Terminals, deadheads, layovers and today's blocks."""
    log.info("finding terminals and deadheads for %s trips", f"{len(schedule.trips):,}")
    derived = replace(derive_network(session.settings, feed, schedule), steady=session.baseline.steady)
    return dg.Output(derived, metadata={"terminals": len(derived.places), "reference_date": derived.reference_date})


@dg.asset(group_name="reading")
def counts(session: Run, schedule: Schedule) -> dg.Output[Observed]:
    """Passenger counts, matched to the feed that was in force on their date and cleaned."""
    log.info("reading the counts")
    found = observed_counts(session, schedule)
    ledger = found.counts.ledger
    dates = sorted(set(ledger.service_date) - {""})
    about = {"trips_counted": len(ledger), "trips_used": int(ledger.used.sum())}
    return dg.Output(found, metadata={**about, "dates": f"{dates[0]} to {dates[-1]}" if dates else "none"})


@dg.asset(group_name="planning")
def demand(session: Run, schedule: Schedule, network: Network, counts: Observed) -> dg.Output[LineDemand]:
    """Each line's load profile, max load points and cumulative load curve."""
    log.info("estimating demand from %s counted trips", f"{int(counts.counts.ledger.used.sum()):,}")
    found = find_demand(session.settings, schedule, network, counts.observations)
    return dg.Output(found, metadata={"lines_with_enough_counts": len(found.lines)})


@dg.multi_asset(
    group_name="planning",
    outs={
        "timetables": dg.AssetOut(description="Each line's new timetable, or the reason why it keeps today's."),
        "blocks": dg.AssetOut(description="The planned trips, chained into vehicle blocks on every day type."),
    },
)
def plan(
    session: Run, schedule: Schedule, network: Network, counts: Observed, demand: LineDemand
) -> tuple[dg.Output[Timetables], dg.Output[Blocks]]:
    """Timetables and blocks are chosen together."""
    seats, limits = counts.counts.capacities, session.baseline.limits(goal_of(session.settings))
    timetables, blocks = make_plan(session.settings, schedule, network, demand, seats, limits)
    rebuilt = int(timetables.lines.kept_because.eq("").sum())
    lines = {"lines_rebuilt": rebuilt, "lines_kept": len(timetables.lines) - rebuilt}
    return (
        dg.Output(timetables, metadata=lines | _figures(timetables, "trips", "mean_wait_minutes", "crowded_share")),
        dg.Output(blocks, metadata=_figures(timetables, "buses", "cost", "deadhead_km")),
    )


def _figures(timetables: Timetables, *names: str) -> dict[str, Any]:
    sides = timetables.comparison
    figures = {f"{name}_{side}": sides[side][name] for name in names for side in ("before", "after")}
    return {name: value for name, value in figures.items() if value is not None}


@dg.asset(group_name="publishing")
def new_feed(session: Run, feed: Feed, schedule: Schedule, blocks: Blocks) -> dg.Output[NewFeed]:
    """The feed with the new trips and blocks written into it."""
    log.info("writing the new feed")
    written = write_plan(session.settings, feed, schedule, blocks)
    statuses = written.planned.drop_duplicates("trip_id").status.value_counts()
    return dg.Output(written, metadata={f"trips_{status}": int(trips) for status, trips in statuses.items()})


@dg.asset(group_name="publishing")
def draft(
    session: Run,
    schedule: Schedule,
    network: Network,
    counts: Observed,
    demand: LineDemand,
    timetables: Timetables,
    blocks: Blocks,
    new_feed: NewFeed,
) -> dg.Output[Draft]:
    """Every file of the release: the feed, the report, the workbook and the tables."""
    log.info("writing the reports")
    written = write_draft(session.settings, schedule, network, counts.counts, demand, timetables, blocks, new_feed)
    listed = "\n".join(f"{finding['severity']}: {finding['message']}" for finding in written.summary["findings"])
    # Findings quote users' text, so they are shown as code and not as Markdown.
    findings = dg.MetadataValue.md("".join(f"    {line}\n" for line in listed.splitlines()))
    return dg.Output(written, metadata={"files": ", ".join(written.files), "findings": findings})


@dg.asset(group_name="publishing")
def checked_draft(
    session: Run,
    schedule: Schedule,
    network: Network,
    counts: Observed,
    timetables: Timetables,
    blocks: Blocks,
    new_feed: NewFeed,
    draft: Draft,
) -> dg.Output[Draft]:
    """The draft with each gate's verdict. If one fails, the draft is kept to inspect, and nothing is published."""
    log.info("checking the new feed")
    evidence = gates.Evidence(session, schedule, network, counts.counts.ledger, blocks, new_feed, draft.files[FEED])
    record = session.record(draft.files, gates.judge(evidence), session.baseline.standards_after(timetables.lines))
    about = {"gates_failed": ", ".join(record.failed) or "none"}
    if record.failed:
        session.hold(record, draft.files)
        about["draft"] = session.shelf.folder.place(f"drafts/{record.id}")
    return dg.Output(Draft({**draft.files, RECORD: record.encoded()}), metadata=about)


@dg.asset(group_name="publishing")
def release(session: Run, checked_draft: Draft) -> dg.Output[str]:
    """The published feed and its reports; or, where approval is set, a draft that waits for `evenload publish`."""
    files = dict(checked_draft.files)
    kind, record = session.release(Record.model_validate_json(files.pop(RECORD)), files)
    place = session.shelf.folder.place
    about = {
        "release": record.id,
        "state": "published" if kind == "releases" else "waits for approval",
        "feed": dg.MetadataValue.path(place(FEED if kind == "releases" else f"drafts/{record.id}/{FEED}")),
        "report": dg.MetadataValue.path(place(f"{kind}/{record.id}/report.html")),
    }
    return dg.Output(record.id, metadata=about)


ASSETS = [inputs, feed, schedule, network, counts, demand, plan, new_feed, draft, checked_draft, release]


def gate_checks(agencies: dg.PartitionsDefinition | None) -> dg.AssetChecksDefinition:
    """The verdicts, as blocking checks. They are reached in an asset, so that no run can publish without them."""
    specs = [
        dg.AssetCheckSpec(
            gate.__name__, asset=checked_draft, description=inspect.getdoc(gate), blocking=True, partitions_def=agencies
        )
        for gate in (*gates.ALWAYS, *gates.UNATTENDED)
    ]

    @dg.multi_asset_check(specs=specs, name="gates", can_subset=True, ins={"checked": dg.AssetIn(checked_draft.key)})
    def verdicts(context: dg.AssetCheckExecutionContext, checked: Draft) -> Iterator[dg.AssetCheckResult]:
        wanted = {key.name for key in context.selected_asset_check_keys}
        for name, verdict in Record.model_validate_json(checked.files[RECORD]).checks.items():
            if name in wanted:
                yield dg.AssetCheckResult(check_name=name, passed=verdict.passed, description=verdict.explanation)

    return verdicts
