"""The account of every counted trip, and what the run says about it."""

from typing import TypedDict

import numpy as np
import pandas as pd

from gtfs_io.counts.cleaning import CORRECTIONS
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding
from gtfs_io.times import to_times

NOTHING_USABLE = Code(
    "counts_match_nothing",
    "error",
    "No counted trip could be matched to the feed and used.",
    "Check that the counts and the feed are of the same network and season, and how the columns were read.",
)
SUMMARY = Code(
    "counts_summary",
    "info",
    "How many counted trips were matched and used, and their mean load.",
    "No action is needed.",
)
REJECTED = Code(
    "counts_rejected",
    "warning",
    "Counted trips were not used, for the reason given.",
    "See the reason in docs/counts.md; thresholds are under [counts].",
)
POOR_MATCH = Code(
    "counts_poor_match",
    "warning",
    "On some routes, many counted trips match no scheduled trip.",
    "Check that the feed is the one that was in force, and name routes under [counts.routes].",
)
CORRECTED = Code("counts_corrected", "info", "Corrections that were made to the counts in use.", "No action is needed.")

REASONS = {
    "cancelled": "the file says that the trip was cancelled",
    "added": "the file says that the trip was an extra, outside the schedule",
    "not_in_service": "the file says that the bus was not in service, or the feed that the trip is closed to riders",
    "unreadable": "a cell of the trip cannot be read",
    "other_day": "[counts.days] says to skip that kind of day",
    "not_planned": "the trip or route is in the feed, but is not planned",
    "foreign_id": "the feed's trip of that id has another route, other stops or other times",
    "ambiguous": "several scheduled trips fit equally well",
    "unknown_route": "the feed has no such route",
    "unknown_trip": "no trip id of the feed is given, nor a route or stop with a time",
    "unknown_stops": "the feed has none of the stops",
    "no_trip_then": "no free scheduled trip of that route and those stops runs near that time",
    "no_load": "there is no load, nor both ons and offs",
    "few_stops": "too little of the trip was counted (min_coverage)",
    "impossible_load": "a load is above max_load or far below zero, or a count is negative",
    "unbalanced": "ons and offs differ too much (imbalance_riders, imbalance_share)",
    "negative_load": "far more riders get off than are aboard",
    "counted_twice": "another file has the same trip on the same date, or its twin has the very same counts",
    "dead_counter": "the counter saw nobody, all day or on a busy line (dead_counter_load)",
    "odd_day": "loads on that date were far from the usual (odd_day_share)",
}
_CORRECTED = {
    "riders_balanced": "riders of difference between ons and offs shared out",
    "riders_carried_in": "riders carried over from the trip before",
    "loads_raised": "negative loads raised to zero",
    "loads_rebuilt": "implausible loads worked out again from ons and offs",
    "stops_filled": "stops with no row given the load before them",
    "rows_moved": "rows at a stop off the trip moved to the stop before",
}


class LedgerRow(TypedDict):
    """One counted trip."""

    count_id: int
    file: str
    row: int
    service_date: str
    # As the file gives them.
    trip: str
    route: str
    direction: str
    start: str
    vehicle: str
    # As matched.
    trip_id: str  # "" if it was not
    route_id: str
    matched_by: str  # trip_id, start or times
    used: bool
    reason: str  # why not
    # How much of each of the `CORRECTIONS` it had.
    riders_balanced: float
    riders_carried_in: float
    loads_raised: float
    loads_rebuilt: float
    stops_filled: float
    rows_moved: float
    days: str  # for a count with no date, the kind of day that its file says it is for


COLUMNS = {name: "str" if kind is str else kind for name, kind in LedgerRow.__annotations__.items()}
_GOOD_MATCH = 0.8
_ROUTES_LISTED = 12


def make_ledger(trips: pd.DataFrame, index: ScheduleIndex) -> pd.DataFrame:
    scheduled, used = trips.scheduled.to_numpy(), trips.reason == ""
    return (
        trips.assign(
            trip=trips.trip.where(trips.trip != "", trips.run),
            start=to_times(trips.start),
            trip_id=np.where(scheduled >= 0, index.column("trip_id", scheduled), ""),
            used=used,
            **trips.reindex(columns=CORRECTIONS).astype(float).where(used).fillna(0).round(3),
        )
        .reset_index()[list(COLUMNS)]
        .astype(COLUMNS)
    )


def match_rates(ledger: pd.DataFrame) -> pd.DataFrame:
    """For each route (as the counts name it, if the feed does not): trips `counted`, `matched`, `used`; `reasons`."""
    route = ledger.route_id.where(ledger.route_id != "", ledger.route).rename("route")
    flags = pd.DataFrame({"counted": 1, "matched": ledger.trip_id != "", "used": ledger.used})
    tally = ledger.reason[~ledger.used].groupby(route).value_counts().rename("trips").reset_index()
    reasons = (tally.reason + " " + tally.trips.astype("str")).groupby(tally.route).agg(", ".join)
    rates = flags.groupby(route).sum()
    return rates.assign(reasons=reasons.reindex(rates.index, fill_value="").astype("str")).reset_index()


def rejections(ledger: pd.DataFrame) -> list[Finding]:
    findings = []
    for reason, trips in ledger[~ledger.used].groupby("reason"):
        first = trips.iloc[0]
        message = f"{len(trips):,} counted trip(s) rejected as {reason}: {REASONS[str(reason)]}. This is the first."
        findings.append(REJECTED.found(message, file=first.file, row=first.row))
    return findings


def nothing_usable(ledger: pd.DataFrame, index: ScheduleIndex) -> Finding:
    reason = ledger.reason.mode().iloc[0]
    first = ledger[ledger.reason == reason].iloc[0]
    named = ", ".join(f"{name} {first[name]!r}" for name in ("trip", "route", "start") if first[name])
    matched = (ledger.trip_id != "").sum()
    what = f"can be used, though {matched:,} match" if matched else "matches a trip in the feed"
    example = index.trips.iloc[0]
    message = (
        f"None of the {len(ledger):,} counted trips {what}. Most often, {REASONS[reason]}; here: {named}. "
        f"The feed's trips are like {example.feed_trip_id!r} on route {example.route_id!r}."
    )
    cure = REJECTED.cure if matched else None
    return NOTHING_USABLE.found(message, file=first.file, row=first.row, cure=cure)


def summary(ledger: pd.DataFrame, load_before: float, load_after: float) -> list[Finding]:
    ways = ledger.matched_by[ledger.matched_by != ""].value_counts()
    message = (
        f"Of {len(ledger):,} counted trips, {ways.sum():,} match the feed "
        f"({', '.join(f'{trips:,} by {way}' for way, trips in ways.items())}) and {ledger.used.sum():,} are used. "
        f"Their mean load is {load_before:.2f} before cleaning and {load_after:.2f} after."
    )
    findings = [SUMMARY.found(message), *rejections(ledger)]
    made = [
        f"{ledger[name].sum():,.0f} {what}, on {(ledger[name] > 0).sum():,} trips"
        for name, what in _CORRECTED.items()
        if ledger[name].any()
    ]
    if made:
        findings.append(CORRECTED.found("; ".join(made) + "."))
    rates = match_rates(ledger[ledger.reason != "not_planned"])
    poor = rates[rates.matched < _GOOD_MATCH * rates.counted].sort_values("counted", ascending=False, kind="stable")
    if len(poor):
        listed = "; ".join(
            f"{route.route or 'no route'}: {route.matched:,} of {route.counted:,} ({route.reasons})"
            for route in poor.head(_ROUTES_LISTED).itertuples()
        )
        findings.append(POOR_MATCH.found(f"{len(poor)} route(s) match under {_GOOD_MATCH:.0%}. {listed}."))
    return findings
