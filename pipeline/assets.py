"""The stages as Dagster assets. The command line and the scheduler materialise this same graph."""

from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from gtfs_io.counts import Counts, load_counts
from gtfs_io.feed import Feed, read_feed
from gtfs_io.rewrite import NewFeed
from gtfs_io.schedule import Schedule, read_schedule
from pipeline import gates
from pipeline.progress import log
from pipeline.publishing import publish
from pipeline.settings import Settings
from pipeline.settings.load import required
from pipeline.stages.blocks import Blocks
from pipeline.stages.demand import LineDemand, find_demand
from pipeline.stages.draft import Draft, write_draft
from pipeline.stages.network import Network, derive_network
from pipeline.stages.observations import observe
from pipeline.stages.plan import Timetables, make_plan
from pipeline.stages.tables import write_plan

RunSettings = dg.ResourceParam[Settings]


@dg.asset(group_name="inputs")
def feed(settings: RunSettings) -> dg.Output[Feed]:
    """The agency's GTFS feed, byte for byte."""
    log.info("reading the feed")
    read = read_feed(required(settings, "gtfs"))
    return dg.Output(read, metadata={"source": settings.gtfs, "files": len(read.files)})


@dg.asset(group_name="inputs")
def schedule(settings: RunSettings, feed: Feed) -> dg.Output[Schedule]:
    """Today's bus trips, their stop patterns and their day types."""
    today = read_schedule(feed, settings.route_types)
    sizes = {"trips": len(today.trips), "routes": today.trips.route_id.nunique(), "day_types": len(today.day_types)}
    return dg.Output(today, metadata=sizes)


@dg.asset(group_name="inputs")
def network(settings: RunSettings, feed: Feed, schedule: Schedule) -> dg.Output[Network]:
    """Terminals, deadheads, layovers and today's blocks."""
    log.info("finding terminals and deadheads for %s trips", f"{len(schedule.trips):,}")
    derived = derive_network(settings, feed, schedule)
    return dg.Output(derived, metadata={"terminals": len(derived.places), "reference_date": derived.reference_date})


@dg.asset(group_name="inputs")
def counts(settings: RunSettings, feed: Feed, schedule: Schedule) -> dg.Output[Counts]:
    """Passenger counts, matched to trips and cleaned, with a ledger of every counted trip."""
    log.info("reading the counts")
    cleaned = load_counts([Path(place) for place in settings.apc], feed, schedule, settings.counts.options())
    return dg.Output(
        cleaned, metadata={"trips_counted": len(cleaned.ledger), "trips_used": int(cleaned.ledger.used.sum())}
    )


@dg.asset(group_name="planning")
def demand(settings: RunSettings, schedule: Schedule, network: Network, counts: Counts) -> dg.Output[LineDemand]:
    """Each line's load profile, max load points and cumulative load curve."""
    log.info("estimating demand from %s counted trips", f"{int(counts.ledger.used.sum()):,}")
    found = find_demand(settings, schedule, network, observe(schedule, counts.loads))
    return dg.Output(found, metadata={"lines_with_enough_counts": len(found.lines)})


@dg.multi_asset(
    group_name="planning",
    outs={
        "timetables": dg.AssetOut(description="What became of each line, and the plan's figures against today's."),
        "blocks": dg.AssetOut(description="The planned trips, chained into vehicle blocks on every day type."),
    },
)
def plan(
    settings: RunSettings, schedule: Schedule, network: Network, counts: Counts, demand: LineDemand
) -> tuple[dg.Output[Timetables], dg.Output[Blocks]]:
    """Timetables and blocks are chosen together."""
    timetables, blocks = make_plan(settings, schedule, network, demand, counts.capacities)
    rebuilt, after = int(timetables.lines.kept_because.eq("").sum()), timetables.comparison["after"]
    return (
        dg.Output(timetables, metadata={"lines_rebuilt": rebuilt, "lines_kept": len(timetables.lines) - rebuilt}),
        dg.Output(blocks, metadata={name: after[name] for name in ("trips", "buses", "cost", "lower_bound")}),
    )


@dg.asset(group_name="publishing")
def new_feed(settings: RunSettings, feed: Feed, schedule: Schedule, blocks: Blocks) -> dg.Output[NewFeed]:
    """The feed with the new trips and blocks written into it."""
    log.info("writing the new feed")
    written = write_plan(settings, feed, schedule, blocks)
    statuses = written.runs.drop_duplicates("trip_id").status.value_counts()
    return dg.Output(written, metadata={f"trips_{status}": int(trips) for status, trips in statuses.items()})


@dg.asset(group_name="publishing")
def draft(
    settings: RunSettings,
    schedule: Schedule,
    network: Network,
    counts: Counts,
    demand: LineDemand,
    timetables: Timetables,
    blocks: Blocks,
    new_feed: NewFeed,
) -> dg.Output[Draft]:
    """Every file of the release, before it is checked."""
    log.info("writing the reports")
    written = write_draft(settings, schedule, network, counts, demand, timetables, blocks, new_feed)
    return dg.Output(
        written, metadata={"files": ", ".join(written.files), "findings": len(written.summary["findings"])}
    )


_CHECKED_AGAINST = ["schedule", "network", "blocks", "new_feed"]
_CHECKS = {
    "no_new_validator_error": "The GTFS validator finds no kind of error that the input feed did not have.",
    "blocks_drivable": "On every date, each trip is in one block that a large enough bus can drive.",
    "nobody_stranded": "No stop loses its first or last bus, or gets a gap beyond the policy headway and today's.",
}


@dg.multi_asset_check(
    specs=[
        dg.AssetCheckSpec(name, asset="draft", description=text, additional_deps=_CHECKED_AGAINST, blocking=True)
        for name, text in _CHECKS.items()
    ],
    ins={name: dg.AssetIn(name) for name in ("draft", *_CHECKED_AGAINST)},
)
def draft_checks(
    settings: RunSettings, draft: Draft, schedule: Schedule, network: Network, blocks: Blocks, new_feed: NewFeed
) -> Iterator[dg.AssetCheckResult]:
    log.info("checking the new feed")
    published = read_schedule(new_feed.feed, settings.route_types)
    results = (
        gates.new_validator_errors(network, draft),
        gates.undrivable_blocks(settings, schedule, blocks, new_feed, published),
        gates.stranded_riders(settings, schedule, published),
    )
    for name, faults in zip(_CHECKS, results, strict=True):
        description = " ".join(faults[:5]) or _CHECKS[name]
        yield dg.AssetCheckResult(
            check_name=name, passed=not faults, description=description, metadata={"faults": len(faults)}
        )


@dg.asset(group_name="publishing")
def release(settings: RunSettings, draft: Draft) -> dg.Output[str]:
    """The published feed, and the folder that holds its reports."""
    out = Path(required(settings, "out"))
    name = publish(draft, out)
    return dg.Output(
        name, metadata={"release": name, "report": dg.MetadataValue.path(out / "releases" / name / "report.html")}
    )


ASSETS = [feed, schedule, network, counts, demand, plan, new_feed, draft, release]
