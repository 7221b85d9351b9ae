"""A draft: every file of a release, written but not yet checked or published."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from gtfs_io.counts import Counts
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Finding
from gtfs_io.writing.rewrite import NewFeed
from pipeline.report import Content, report_files
from pipeline.settings import Settings
from pipeline.stages import reporting
from pipeline.stages.blocks import Blocks
from pipeline.stages.demand import LineDemand
from pipeline.stages.network import Network
from pipeline.stages.plan import Timetables
from pipeline.stages.tables import csv_tables, published_moves, published_trips

SUMMARY_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Draft:
    files: dict[str, bytes]

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads(self.files["summary.json"])


def write_draft(
    settings: Settings,
    schedule: Schedule,
    network: Network,
    counts: Counts,
    demand: LineDemand,
    timetables: Timetables,
    blocks: Blocks,
    new_feed: NewFeed,
) -> Draft:
    stages = schedule, network, counts, timetables, blocks, new_feed
    findings = [finding for stage in stages for finding in stage.findings]
    summary = _summary(settings, network, counts, timetables, findings)
    trips, moves = published_trips(schedule, blocks, new_feed), published_moves(blocks, new_feed)
    tables = csv_tables(network, blocks, trips, moves)
    if len(counts.ledger):
        tables["counts.csv"] = counts.ledger.drop(columns="count_id")
    files = {
        name: table.to_csv(index=False, lineterminator="\n", float_format="%.10g").encode()
        for name, table in tables.items()
    }
    files["summary.json"] = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n"
    files["gtfs.zip"] = new_feed.feed.zipped()
    content = Content(
        summary=summary,
        feed=new_feed.feed,
        schedule=schedule,
        dates=schedule.dates[schedule.dates.index >= settings.since],
        todays_trips=reporting.todays_trips(timetables),
        trips=trips,
        moves=moves,
        days=blocks.result.days,
        problem=blocks.problem,
        places=network.places,
        lines=reporting.line_contents(demand, timetables),
        coverage=reporting.coverage(counts),
        findings=findings,
        assumptions=reporting.assumptions(settings, blocks.problem, findings),
        steps=blocks.steps,
        stages=blocks.stages,
    )
    return Draft(files | report_files(content))


def _summary(
    settings: Settings, network: Network, counts: Counts, timetables: Timetables, findings: list[Finding]
) -> dict[str, Any]:
    ledger, rebuilt = counts.ledger, timetables.lines.kept_because == ""
    return {
        "format": SUMMARY_FORMAT,
        "reference_date": f"{pd.Timestamp(network.reference_date):%Y-%m-%d}",
        "goal": settings.goal,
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
