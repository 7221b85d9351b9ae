"""Rows that name a trip, route or service which the feed does not have, as after a spreadsheet has dropped a zero."""

import pandas as pd

from gtfs_io.feed.files import Feed
from gtfs_io.findings import Code, Finding

UNKNOWN_ID = Code(
    "feed_unknown_id", "warning",
    "Rows name a trip, route or service that the feed does not have. Planning ignores them.",
    "Spell the id as its own file does, in the same case and with any leading zeros.",
)  # fmt: skip

# For each id: the files that define it, and the columns that planning reads it from.
_REFERENCES = {
    "trip_id": (
        ["trips.txt"],
        [
            *((file, "trip_id") for file in ("stop_times.txt", "frequencies.txt")),
            *(("transfers.txt", end) for end in ("from_trip_id", "to_trip_id")),
        ],
    ),
    "route_id": (["routes.txt"], [("trips.txt", "route_id")]),
    "service_id": (["calendar.txt", "calendar_dates.txt"], [("trips.txt", "service_id")]),
}


def orphan_findings(feed: Feed) -> list[Finding]:
    findings = []
    for key, (homes, uses) in _REFERENCES.items():
        known = pd.concat([feed.table(home, (key,))[key] for home in homes])
        for file, column in uses:
            if column not in feed.raw(file):
                continue
            ids = feed.table(file, (column,))[column]
            if len(unknown := ids[(ids != "") & ~ids.isin(known)]):
                message = (
                    f"{unknown.iloc[0]!r} is not in {' or '.join(homes)}. {len(unknown):,} row(s) have such an id."
                )
                findings.append(UNKNOWN_ID.found(message, file=file, row=unknown.index[0], column=column))
    return findings
