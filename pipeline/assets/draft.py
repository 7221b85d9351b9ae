"""The asset `draft`: every file of a release, written but not yet checked or published."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import dagster as dg
import pandas as pd

from engines.blocking.pricing import as_driven_between_terminals
from engines.model.blocks import BlockingProblem
from engines.model.costs import rates_in_words
from engines.model.garage import UNPLACED_DEPOT
from engines.model.layovers import DEFAULT_LAYOVER_IN_WORDS
from engines.model.vehicles import any_electric
from engines.planning.battery_range import todays_blocks_in_range
from engines.planning.final_blocks import BlockedPlan
from engines.planning.plan import PlanAccount
from engines.planning.truer_times import figures_as_scheduled
from gtfs_io.counts import Counts, match_rates
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding
from gtfs_io.streets.graph import StreetMap
from gtfs_io.writing.rewrite import NewFeed
from pipeline.assets.demand import LineDemand
from pipeline.assets.network import NetworkSurvey
from pipeline.assets.plan import plan_findings
from pipeline.assets.running_times import AS_SCHEDULED, RunningTimes
from pipeline.assets.step import AssetStep, Metadata
from pipeline.progress import reached
from pipeline.replanning.counts import Observed
from pipeline.report import Content, LineContent, report_files
from pipeline.settings import Settings
from pipeline.tables.garage_files import capacity_file, tods_file
from pipeline.tables.line_rules import DemandFactors
from pipeline.tables.published import battery_tables, csv_tables, published_charges, published_moves, published_trips
from pipeline.tables.running_time_tables import running_times_file
from pipeline.tables.street_deadheads import street_ways
from pipeline.tables.timed_transfers import transfer_table

BASELINE_RETIMED = Code(
    "baseline_retimed", "info", "The plan is compared with today's timetable on the plan's running times.",
    "Nothing. The summary also has today's figures on the feed's own times.",
)  # fmt: skip

SUMMARY_FORMAT = 1
# The findings that a reader of the summary must see, since its figures depend on them.
_ASSUMING = (
    "goal_not_met",
    "running_times_observed",
    "baseline_retimed",
    "baseline_blocked",
    "vehicles_assumed",
    "deadheads_routed",
    "deadheads_estimated",
    "lines_not_counted",
    "todays_blocks_faulty",
    "blocking_note",
)


@dataclass(frozen=True)
class DraftSettings:
    goal: str
    since: str
    costs_given: bool  # none of the vehicles' costs is a default
    layover_given: bool
    factors: DemandFactors
    streets: StreetMap | None = field(default=None, repr=False)  # the network's version covers it

    @classmethod
    def of(cls, settings: Settings, streets: StreetMap | None = None) -> "DraftSettings":
        costs_given = bool(settings.vehicles) and all(each.has_costs for each in settings.vehicles)
        layover_given = (settings.blocking.layover_minutes, settings.blocking.layover_share) != (None, None)
        return cls(settings.goal, settings.since, costs_given, layover_given, DemandFactors.of(settings), streets)


@dataclass(frozen=True, eq=False)
class Draft:
    files: dict[str, bytes]

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads(self.files["summary.json"])


def write_draft(
    own: DraftSettings,
    schedule: Schedule,
    network: NetworkSurvey,
    counts: Observed,
    demand: LineDemand,
    timetables: PlanAccount,
    blocks: BlockedPlan,
    new_feed: NewFeed,
    running_times: RunningTimes = AS_SCHEDULED,
) -> Draft:
    reached(0.88, "writing the reports")
    ledger, reading = counts.counts.ledger, (*schedule.findings, *network.findings, *counts.counts.findings)
    findings = [*reading, *running_times.findings, *plan_findings(timetables, blocks), *new_feed.findings]
    if running_times.network:
        timetables, said = _with_scheduled_baseline(timetables, network, blocks, counts.counts)
        findings.append(said)
    summary = _summary(own.goal, network, counts.counts, timetables, findings)
    trips, moves = published_trips(schedule, blocks, new_feed), published_moves(blocks, new_feed, blocks.result.moves)
    driven = published_moves(blocks, new_feed, as_driven_between_terminals(blocks.problem, blocks.result.moves))
    terminals, ways = network.terminals, None
    if own.streets and network.kerbs is not None:
        terminals = terminals.assign(on_the_map=terminals.terminal.isin(network.kerbs.index))
        empty = moves[(moves.kind != "trip") & (moves.day_type == network.reference_day)]
        ways = street_ways(own.streets, network.kerbs, empty[empty["from"] != empty["to"]])
    tables = csv_tables(terminals, blocks, trips, driven)
    tables["timed_transfers.csv"] = _transfers(network, running_times.network, blocks)
    if running_times.tables:
        tables["running_times.csv"] = running_times_file(running_times.tables)
    if len(ledger):
        tables["counts.csv"] = ledger.drop(columns="count_id")
    charges = in_range = None
    if any_electric(blocks.problem.vehicles):
        charges, in_range = published_charges(blocks, moves), todays_blocks_in_range(network, blocks.problem.vehicles)
        tables |= battery_tables(blocks.problem, charges, in_range)
    files = {
        name: table.to_csv(index=False, lineterminator="\n", float_format="%.10g").encode()
        for name, table in tables.items()
    }
    files["summary.json"] = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n"
    files["gtfs.zip"] = new_feed.feed.zipped()
    # A trip of several day types has its vehicle and load on the busiest.
    today = timetables.today.drop_duplicates("source_trip_id")[["source_trip_id", "todays_vehicle", "expected_load"]]
    files["tods.zip"] = tods_file(schedule, network, own.since, new_feed, driven)
    sizes = today.set_index("source_trip_id").todays_vehicle, counts.counts.capacities.set_index("trip_id").seats
    files["trip_capacity.txt"] = capacity_file(schedule, own.since, new_feed, trips, blocks.problem.vehicles, *sizes)
    content = Content(
        summary=summary,
        feed=new_feed.feed,
        schedule=running_times.schedule or schedule,
        dates=schedule.between(own.since).dates,
        todays_trips=today.set_axis(["trip_id", "vehicle", "expected_load"], axis=1),
        trips=trips,
        moves=moves,
        driven=driven,
        days=blocks.result.days,
        charges=charges,
        in_range=in_range,
        problem=blocks.problem,
        places=network.places.reindex([*network.places.index, UNPLACED_DEPOT]).fillna({"name": "Depot"}),
        lines=_line_contents(demand, timetables, own.factors),
        coverage=match_rates(ledger).set_index("route") if len(ledger) else None,
        findings=findings,
        transfers=tables["timed_transfers.csv"],
        assumptions=assumptions(own, blocks.problem, findings),
        steps=blocks.result.steps,
        stages=blocks.result.stages,
        running_times=running_times.tables,
        street_ways=ways,
    )
    return Draft(files | report_files(content))


def _with_scheduled_baseline(
    timetables: PlanAccount, network: NetworkSurvey, blocks: BlockedPlan, counts: Counts
) -> tuple[PlanAccount, Finding]:
    """With today's figures on the feed's own running times, which `network` has."""
    sides, assumed = timetables.comparison, counts.capacities.empty
    was = figures_as_scheduled(network, blocks.problem.vehicles, timetables.today, types_assumed=assumed)
    now = sides["before"]
    message = (
        f"Today's figures are for today's timetable on the new running times, its blocks cut where no layover is left. "
        f"On the feed's own times it costs {was['cost']:,.0f} on {was['buses']:,} buses, so the new times account for "
        f"{now['cost'] - was['cost']:+,.0f} and {now['buses'] - was['buses']:+} buses."
    )
    comparison = sides | {"baseline": sides["baseline"] | {"as_scheduled": was}}
    return replace(timetables, comparison=comparison), BASELINE_RETIMED.found(message)


def _transfers(network: NetworkSurvey, retimed: NetworkSurvey | None, blocks: BlockedPlan) -> pd.DataFrame:
    """Today's connections are those of the feed, on its own running times."""
    table = transfer_table(network.transfers, network.trips_by_day(), blocks.trips)
    if retimed is None:
        return table
    return table.assign(**transfer_table(retimed.transfers, retimed.trips_by_day(), blocks.trips).filter(like="_after"))


def _summary(
    goal: str, network: NetworkSurvey, counts: Counts, timetables: PlanAccount, findings: list[Finding]
) -> dict[str, Any]:
    ledger, rebuilt = counts.ledger, timetables.lines.kept_because == ""
    return {
        "format": SUMMARY_FORMAT,
        "reference_date": f"{pd.Timestamp(network.reference_date):%Y-%m-%d}",
        "goal": goal,
        "day_types": list(network.day_types.index),
        "counts": {
            "trips_counted": len(ledger),
            "trips_matched": int(ledger.trip_id.ne("").sum()),
            "trips_rejected": len(ledger) - int(ledger.used.sum()),
            "trips_used": int(ledger.used.sum()),
        },
        "lines": {"rebuilt": int(rebuilt.sum()), "kept": int((~rebuilt).sum())},
        **timetables.comparison,
        "findings": [asdict(finding) for finding in findings],
    }


def _line_contents(demand: LineDemand, timetables: PlanAccount, factors: DemandFactors) -> list[LineContent]:
    profiles = demand.planned_profiles(factors, timetables.lines)
    weighed = dict(list(timetables.weighed.groupby("line")))
    trip_ids, stop_ids = demand.lines["trip_ids"].to_dict(), demand.lines["stop_ids"].to_dict()
    return [
        LineContent(
            line.route_id,
            line.direction,
            tuple(line.day_types),
            line.kept_because,
            trip_ids.get(line.Index, ()),
            stop_ids.get(line.Index, ()),
            profiles.get(line.Index),
            weighed.get(line.Index),
            line.changed,
        )
        for line in timetables.lines.itertuples()
    ]


def assumptions(own: DraftSettings, problem: BlockingProblem, findings: Sequence[Finding]) -> list[str]:
    said = [finding.message for code in _ASSUMING for finding in findings if finding.code == code]
    garage, longest = problem.garage, max(day.longest_block for day in problem.day_types) / 3600
    source = "come from the settings" if own.costs_given else "include round defaults, which are no agency's"
    said.append(f"Costs {source}: {rates_in_words(problem.vehicles)}")
    if not own.layover_given:
        said.append(f"Where the settings give no layover, it is {DEFAULT_LAYOVER_IN_WORDS}.")
    if problem.depots is None:
        pull = f"{garage.pull / 60:g} minutes and {garage.pull_km:g} km"
        said.append(f"No depots are set, so each pull-out and pull-in is taken to be {pull}.")
    said.append(
        f"Beside money, the blocks avoid changes of route ({garage.route_change / 60:g} paid minutes each) and "
        f"breaking today's links ({garage.relink / 60:g}). None lasts over {longest:.3g} hours."
    )
    said.append("A trip's distance is measured straight from stop to stop, so it is a little short.")
    return said + own.factors.in_words()


def _described(_: DraftSettings, draft: Draft) -> list[Metadata]:
    listed = "\n".join(f"{finding['severity']}: {finding['message']}" for finding in draft.summary["findings"])
    # Findings quote users' text, so they are shown as code and not as Markdown.
    findings = dg.MetadataValue.md("".join(f"    {line}\n" for line in listed.splitlines()))
    return [{"files": ", ".join(draft.files), "findings": findings}]


STEP = AssetStep(
    "draft",
    "publishing",
    {"draft": "Every file of the release: the feed, the report, the workbook and the tables."},
    settings=lambda run: DraftSettings.of(run.settings, run.inputs.street_map(run.settings, run.work)),
    make=write_draft,
    describe=_described,
)
