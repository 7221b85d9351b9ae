"""What is to be planned, and the terminals, deadheads and layovers that it is planned with."""

from dataclasses import dataclass

import pandas as pd

from gtfs_io.feed import Feed
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.rewrite.references import linked_trips, trips_in_transfers
from gtfs_io.schedule import NOTHING_TO_PLAN, Schedule
from gtfs_io.terminals import cluster_terminals, default_layovers, estimate_deadheads, todays_links
from gtfs_io.validate import validator_errors
from pipeline.settings import Settings

DEADHEADS_ESTIMATED = Code(
    "deadheads_estimated", "info", "Terminals and deadhead times are estimated from the stops' positions.",
    "Check deadheads.csv against what drivers know.",
)  # fmt: skip
TODAYS_BLOCKS_FAULTY = Code(
    "todays_blocks_faulty", "warning", "Some of the input feed's own blocks overlap, or jump between far places.",
    "Nothing is needed: the new blocks replace them, and today's fleet counts such a block as several buses.",
)  # fmt: skip
FEED_HAS_ERRORS = Code(
    "feed_has_errors", "warning", "The GTFS validator finds errors in the input feed. They are passed through.",
    "Correct them where the feed is made.",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Network:
    """day_types: those of the schedule that are planned, busiest first, with only their planned dates counted.

    trips: today's, by `trip_id`: `route_id`, `block_id`, `from`, `to`, `departure`, `running`, `layover`, `km`, and
        `pinned` (a transfer names it).
    terminals: `stop_id`, `terminal`. places: by terminal: `name`, `lat`, `lon`.
    deadheads, links: as in `BlockingProblem`. todays_links: see `gtfs_io.terminals.todays_links`.
    feed_errors: the validator's count of each error in the input.
    """

    day_types: pd.DataFrame
    trips: pd.DataFrame
    terminals: pd.DataFrame
    places: pd.DataFrame
    deadheads: pd.DataFrame
    links: pd.DataFrame
    todays_links: pd.DataFrame
    feed_errors: dict[str, int]
    findings: tuple[Finding, ...]

    @property
    def reference_day(self) -> str:
        return str(self.day_types.index[0])

    @property
    def reference_date(self) -> str:
        return str(self.day_types.first_date.iloc[0])


def derive_network(settings: Settings, feed: Feed, schedule: Schedule) -> Network:
    rules, day_types = settings.blocking, _planned_day_types(schedule, settings.since)
    terminals = cluster_terminals(schedule, rules.terminal_metres / 1000)
    links = todays_links(schedule, terminals)
    deadheads = estimate_deadheads(schedule.stops, terminals, links, rules.deadhead_detour, rules.deadhead_speed_kmh)
    today, terminal = schedule.trips, terminals.set_index("stop_id").terminal
    asked = rules.layover_minutes
    trips = today[["trip_id", "route_id", "block_id", "departure", "km"]].assign(
        **{"from": today.first_stop.map(terminal), "to": today.last_stop.map(terminal)},
        running=today.arrival - today.departure,
        layover=default_layovers(today, links, deadheads) if asked is None else round(asked * 60),
        pinned=today.feed_trip_id.isin(trips_in_transfers(feed)),
    )
    errors = validator_errors(feed.zipped(), day_types.first_date.iloc[0])

    findings = [
        DEADHEADS_ESTIMATED.found(
            f"Deadheads between the {terminal.nunique():,} terminals are estimates: {rules.deadhead_detour:g} times "
            f"the straight line at {rules.deadhead_speed_kmh:g} km/h, or as fast as today's blocks drive them."
        ),
        *_block_faults(links, schedule),
    ]
    if errors:
        listed = ", ".join(f"{code} ({count:,})" for code, count in errors.items())
        findings.append(FEED_HAS_ERRORS.found(f"The input feed has validator errors of its own: {listed}."))
    places = schedule.stops.loc[terminal.unique(), ["name", "lat", "lon"]]
    trips = trips.set_index("trip_id")
    return Network(day_types, trips, terminals, places, deadheads, linked_trips(feed), links, errors, tuple(findings))


def _planned_day_types(schedule: Schedule, since: str) -> pd.DataFrame:
    ahead = schedule.dates[schedule.dates.index >= since]
    if ahead.empty:
        message = f"The feed's service ends on {schedule.dates.index[-1]}, before the effective date {since}."
        raise InputError(NOTHING_TO_PLAN.found(message, cure="Set an earlier effective_date, or use a newer feed."))
    dates = ahead.index.to_series().groupby(ahead)
    planned = schedule.day_types.assign(dates=dates.size(), first_date=dates.first()).dropna(subset="dates")
    return planned.astype({"dates": int}).sort_values(["trips", "first_date"], ascending=[False, True])


def _block_faults(links: pd.DataFrame, schedule: Schedule) -> list[Finding]:
    faulty = links[links.fault != ""].assign(date=lambda t: t.day_type.map(schedule.day_types.first_date))
    words = {"overlap": "starts before {} has ended", "teleport": "starts too far from the end of {} to be reached"}
    findings = []
    for fault, rows in faulty.sort_values("date", kind="stable").groupby("fault"):
        first = rows.iloc[0]
        message = (
            f"{rows.block_id.nunique():,} of today's blocks cannot be driven by one bus. On {first.date}, in block "
            f"{first.block_id}, trip {first.next_trip_id} {words[str(fault)].format(first.trip_id)}."
        )
        findings.append(TODAYS_BLOCKS_FAULTY.found(message, file="trips.txt", column="block_id"))
    return findings
