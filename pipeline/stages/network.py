"""What is to be planned, and the terminals, deadheads and layovers that it is planned with."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gtfs_io.feed.deadheads import overlaid, read_deadheads
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import NOTHING_TO_PLAN, Schedule
from gtfs_io.feed.terminals import (
    cluster_terminals,
    default_layovers,
    estimate_deadheads,
    terminals_by_name,
    todays_layovers,
    todays_links,
)
from gtfs_io.feed.transfers import linked_trips, trips_in_transfers
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.writing.validate import validator_errors
from pipeline.settings import Settings
from pipeline.settings.blocking import Depot
from pipeline.settings.load import SETTING_WRONG
from pipeline.stages.agency_rules import allowed_vehicles, check_names, interline_groups, operators, ruled
from pipeline.stages.links import ENDS, hard_links

DEADHEADS_ESTIMATED = Code(
    "deadheads_estimated", "info", "Terminals and deadhead times are estimated from the stops' positions.",
    "Check deadheads.csv against what drivers know, and name a corrected copy in the setting blocking.deadheads.",
)  # fmt: skip
TODAYS_BLOCKS_FAULTY = Code(
    "todays_blocks_faulty", "warning", "Some of the input feed's own blocks overlap, or jump between far places.",
    "Nothing is needed: the new blocks replace them, and today's fleet counts such a block as several buses.",
)  # fmt: skip
FEED_HAS_ERRORS = Code(
    "feed_has_errors", "warning", "The GTFS validator finds errors in the input feed. They are passed through.",
    "Correct them where the feed is made.",
)  # fmt: skip

FARTHEST_DEPOT_KM = 300


@dataclass(frozen=True, eq=False)
class Network:
    """day_types: those of the schedule that are planned, busiest first, with only their planned dates counted.

    trips: today's, by `trip_id`: `route_id`, `service_id`, `block_id`, `from`, `to`, `departure`, `running`, `layover`,
        `km`, `pinned` (a transfer, a link or a frozen block holds it), `shift` (the most it may move), and the rules
        `frozen`, `operator`, `interline_group` and `longest_wait` of `BlockingProblem`.
    allowed: whether each route (a row) may use each vehicle type (a column).
    terminals: `stop_id`, `terminal`. places: by terminal, then depot: `name`, `lat`, `lon`.
    deadheads, depots, links: as in `BlockingProblem`. todays_links: see `gtfs_io.feed.terminals.todays_links`.
    passes: if trips may move, each timed call: `source_trip_id`, `stop` (a number for each route, direction and stop)
        and `offset` (seconds from the trip's departure).
    feed_errors: the validator's count of each error in the input.
    steady: today's blocks are our own last plan, and are to change as little as they can.
    """

    day_types: pd.DataFrame
    trips: pd.DataFrame
    allowed: pd.DataFrame
    terminals: pd.DataFrame
    places: pd.DataFrame
    deadheads: pd.DataFrame
    depots: pd.DataFrame | None
    links: pd.DataFrame
    todays_links: pd.DataFrame
    passes: pd.DataFrame | None
    feed_errors: dict[str, int]
    findings: tuple[Finding, ...]
    steady: bool = False

    @property
    def reference_day(self) -> str:
        return str(self.day_types.index[0])

    @property
    def reference_date(self) -> str:
        return str(self.day_types.first_date.iloc[0])


def derive_network(settings: Settings, feed: Feed, schedule: Schedule) -> Network:
    day_types = _planned_day_types(schedule, settings.since)
    terminals = cluster_terminals(schedule, settings.blocking.terminal_metres / 1000)
    terminal_of, driven = terminals_by_name(schedule.stops, terminals), todays_links(schedule, terminals)
    check_names(settings, schedule, terminal_of)
    today = schedule.trips.set_index("trip_id")
    trips = today[["route_id", "service_id", "block_id", "departure", "km"]].assign(
        **{"from": today.first_stop.map(terminal_of), "to": today.last_stop.map(terminal_of)},
        running=today.arrival - today.departure,
        frozen=today.block_id.isin(settings.blocking.frozen_blocks),
    )
    depots = _depots(settings)
    places = schedule.stops.loc[terminals.terminal.unique(), ["name", "lat", "lon"]]
    places = pd.concat([places, depots.set_index(depots["name"])[places.columns]]).astype(places.dtypes)
    deadheads, findings = _deadheads(settings, schedule, terminals, terminal_of, places, driven)

    slowest = deadheads.groupby(["from", "to"]).seconds.max()
    links, unkept = hard_links(settings, schedule, trips, linked_trips(feed), slowest)
    shared = driven.loc[driven.fault == "", ["trip_id", "next_trip_id"]].set_axis(ENDS, axis=1)
    operator, apart = operators(settings, schedule, trips, pd.concat([shared, links[ENDS]]))
    pinned = trips.frozen | today.feed_trip_id.isin(trips_in_transfers(feed)) | trips.index.isin(links[ENDS].stack())
    named = settings.timetable.pinned_trips
    movable = ~(pinned | trips.index.isin(named) | today.feed_trip_id.isin(named))
    trips = trips.assign(
        layover=_layovers(
            ruled(settings, "layover_minutes", trips, terminal_of, "to"), trips, driven, deadheads, links
        ),
        pinned=pinned,
        shift=ruled(settings, "shift_minutes", trips, terminal_of, "from").astype("int64") * 60 * movable,
        operator=operator,
        interline_group=interline_groups(settings, trips, links),
        longest_wait=ruled(settings, "longest_wait_minutes", trips, terminal_of, "from").astype(float) * 60,
    )

    findings += [*_block_faults(driven, schedule), *unkept, *apart]
    if errors := validator_errors(feed.zipped(), day_types.first_date.iloc[0]):
        listed = ", ".join(f"{code} ({count:,})" for code, count in errors.items())
        findings.append(FEED_HAS_ERRORS.found(f"The input feed has validator errors of its own: {listed}."))
    return Network(
        day_types,
        trips,
        allowed_vehicles(settings, schedule.routes.index),
        terminals,
        places,
        deadheads,
        depots.rename(columns={"name": "depot"}).drop(columns=["lat", "lon"]) if len(depots) else None,
        links[ENDS],
        driven,
        _passes(schedule) if trips["shift"].any() else None,
        errors,
        tuple(findings),
    )


def _depots(settings: Settings) -> pd.DataFrame:
    depots = pd.DataFrame([depot.model_dump() for depot in settings.blocking.depots], columns=list(Depot.model_fields))
    return depots.assign(capacity=depots.capacity.astype(float).fillna(np.inf), operator=depots.operator.fillna(""))


def _layovers(
    minutes: pd.Series, trips: pd.DataFrame, driven: pd.DataFrame, deadheads: pd.DataFrame, links: pd.DataFrame
) -> pd.Series:
    """Seconds: `minutes` where set, else the default. Trips that must stay together ask no more than they have."""
    drive = deadheads.groupby(["from", "to"]).seconds
    asked = (minutes.astype(float) * 60).fillna(default_layovers(trips.running, todays_layovers(driven, drive.min())))
    frozen = todays_layovers(driven[driven.trip_id.isin(trips.index[trips.frozen])], drive.max())
    held = pd.concat([frozen, links.set_index("from_trip_id").spare]).groupby(level=0).min()
    return np.fmin(asked.round(), held.reindex(trips.index).astype(float)).astype("int64")


def _deadheads(
    settings: Settings,
    schedule: Schedule,
    terminals: pd.DataFrame,
    terminal_of: pd.Series,
    places: pd.DataFrame,
    driven: pd.DataFrame,
) -> tuple[pd.DataFrame, list[Finding]]:
    own, depots = settings.blocking, [depot.name for depot in settings.blocking.depots]
    # A depot is a terminal with one stop.
    members = pd.concat([terminals, pd.DataFrame({"stop_id": depots, "terminal": depots}, dtype="str")])
    stops = pd.concat([schedule.stops, places.loc[depots]])
    estimates = estimate_deadheads(stops, members, driven, own.deadhead_detour, own.deadhead_speed_kmh)
    nearest = estimates[estimates["from"].isin(depots) & ~estimates["to"].isin(depots)].groupby("from").km.min()
    if (nearest > FARTHEST_DEPOT_KM).any():
        message = f"The depot {nearest.idxmax()} is {nearest.max():,.0f} km from the nearest terminal."
        raise InputError(SETTING_WRONG.found(message, cure="Check its lat and lon."))
    given, findings = estimates[:0].assign(start=np.nan, end=np.nan), list[Finding]()
    if own.deadheads:
        place_of = pd.concat([terminal_of, pd.Series(depots, depots, dtype="str")])
        given, findings = read_deadheads(Path(own.deadheads), place_of, places, estimates)
    deadheads = overlaid(given, estimates if own.estimate_deadheads else estimates[:0])
    if estimated := len(deadheads) - len(given):
        message = (
            f"{estimated:,} deadheads between the {len(places):,} terminals{' and depots' * bool(depots)} are "
            f"estimates: {own.deadhead_detour:g} times the straight line at {own.deadhead_speed_kmh:g} km/h, or as "
            "fast as today's blocks drive them."
        )
        findings.append(DEADHEADS_ESTIMATED.found(message))
    return deadheads, findings


def _passes(schedule: Schedule) -> pd.DataFrame:
    calls = schedule.calls[["trip_id", "stop_id"]].assign(time=schedule.times_for_riders())[schedule.calls.timed]
    calls = calls.merge(schedule.trips[["trip_id", "route_id", "direction_id", "departure"]])
    stop = calls.groupby(["route_id", "direction_id", "stop_id"]).ngroup()
    return pd.DataFrame({"source_trip_id": calls.trip_id, "stop": stop, "offset": calls.time - calls.departure})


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
