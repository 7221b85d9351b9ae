"""What `evenload releases` and `evenload diff` print."""

import json

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.findings import InputError
from pipeline.releases.output_folder import FEED, KINDS, RELEASE_UNKNOWN, Kind, OutputFolder
from pipeline.releases.records import Record
from pipeline.releases.wording import ScheduleAndVehicles, describe_changes


def listing(out: str) -> list[str]:
    output = OutputFolder(out)
    rows, latest = [("Id", "Started by", "Takes effect", "Trips", "Buses", "State")], output.latest()
    for kind, record in output.every(*KINDS):
        after = json.loads(output.folder.read(f"{kind}/{record.id}/summary.json") or "{}").get("after", {})
        if kind == "releases":
            state = "published" if record.id == latest else "earlier release"
        else:
            state = f"draft, failed {', '.join(record.failed)}" if record.failed else "draft, waits for approval"
        started, effective = "itself" if record.unattended else "a person", str(record.effective_date or "at once")
        rows.append((record.id, started, effective, str(after.get("trips", "")), str(after.get("buses", "")), state))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def difference(out: str, first: str | None, second: str | None) -> list[str]:
    output = OutputFolder(out)
    kind, record = output.find(name, *KINDS) if (name := second or first) else output.newest(*KINDS)
    if first and second:
        earlier_kind, earlier = output.find(first, *KINDS)
        label, before = earlier.id, _plan(output, earlier_kind, earlier)
    elif record.parent and (parent := output.record("releases", record.parent)):
        label, before = parent.id, _plan(output, "releases", parent)
    elif source := output.old_feed(record.source):
        schedule = read_schedule(Feed.unzipped(source), record.settings["route_types"])
        label, before = "the agency's own feed", (schedule, pd.Series([], dtype="str"))
    else:
        message = f"What {record.id} replaced is no longer kept."
        raise InputError(RELEASE_UNKNOWN.found(message, cure="Name two releases; `evenload releases` lists them."))
    # An unattended run drops dates that have passed, which is no change to anyone.
    since = f"{record.made_on:%Y%m%d}" if record.unattended else ""
    return [f"From {label} to {record.id}", "", *describe_changes(before, _plan(output, kind, record), since)]


def _plan(output: OutputFolder, kind: Kind, record: Record) -> ScheduleAndVehicles:
    schedule = read_schedule(Feed.unzipped(output.file(kind, record, FEED)), record.settings["route_types"])
    return schedule, output.table(kind, record, "trips.csv").set_index("trip_id").assigned_vehicle
