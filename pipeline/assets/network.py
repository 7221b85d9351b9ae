"""The asset `network`: what is to be planned, and the terminals, deadheads and layovers that it is planned with."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd

from engines.model.deadheads import DeadheadTable
from engines.model.layovers import asked_layover, layovers
from engines.model.network import Network, usual_longest_blocks
from gtfs_io.feed.files import Feed
from gtfs_io.feed.points import calls_for_riders
from gtfs_io.feed.schedule import NOTHING_TO_PLAN, Schedule
from gtfs_io.feed.terminals import TerminalStop, cluster_terminals, terminals_by_name, todays_links
from gtfs_io.feed.transfers import linked_trips, timed_transfers, trips_in_transfers
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.streets.graph import StreetMap
from gtfs_io.writing.validate import validator_errors
from pipeline.assets.step import AssetStep, Metadata
from pipeline.progress import reached
from pipeline.settings import Settings
from pipeline.settings.blocking import BlockingSettings, Depot
from pipeline.settings.timetable import NamedTransfer
from pipeline.tables.agency_rules import (
    allowed_vehicles,
    chargers,
    check_names,
    garage_rules,
    interline_groups,
    operators,
    ruled,
    standing_spaces,
)
from pipeline.tables.deadheads import deadhead_rows
from pipeline.tables.held_buses import hold_buses, links_across
from pipeline.tables.links import ENDS, hard_links
from pipeline.tables.street_deadheads import KerbRow, street_deadheads
from pipeline.tables.timed_transfers import Transfers, timed_transfers_of

TODAYS_BLOCKS_FAULTY = Code(
    "todays_blocks_faulty", "warning", "Some of the input feed's own blocks overlap, or jump between far places.",
    "Nothing is needed: the new blocks replace them, and today's fleet counts such a block as several buses.",
)  # fmt: skip
FEED_HAS_ERRORS = Code(
    "feed_has_errors", "warning", "The GTFS validator finds errors in the input feed. They are passed through.",
    "Correct them where the feed is made.",
)  # fmt: skip

_LAYOVER_KEYS = "layover_share", "layover_minutes"
_FOR_THE_SEARCH = {"method", "time_limit_seconds"}  # of [blocking]: these do not shape the network


@dataclass(frozen=True)
class NetworkSettings:
    blocking: BlockingSettings
    vehicles: tuple[str, ...]
    pinned_trips: tuple[str, ...]
    transfers: tuple[NamedTransfer, ...]
    since: str
    # Not part of a basis: the map is known by its hash, wherever its cache is.
    streets: StreetMap | None = field(default=None, repr=False)

    @classmethod
    def of(cls, settings: Settings, streets: StreetMap | None = None) -> "NetworkSettings":
        rules = BlockingSettings(**{key: value for key, value in settings.blocking if key not in _FOR_THE_SEARCH})
        names, timetable = tuple(each.name for each in settings.fleet), settings.timetable
        if rules.streets and not streets:
            streets = StreetMap(Path(rules.streets))
        return cls(rules, names, timetable.pinned_trips, timetable.transfers, settings.since, streets)


@dataclass(frozen=True, eq=False)
class NetworkSurvey(Network):
    """The network, with the stops of its terminals and what was found on the way.

    `feed_errors` is the validator's count of each error in the input. There are `kerbs` if there is a street map.
    """

    terminals: Annotated[pd.DataFrame, TerminalStop]
    transfers: Transfers
    feed_errors: dict[str, int]
    findings: tuple[Finding, ...]
    kerbs: Annotated[pd.DataFrame | None, KerbRow] = None


def derive_network(own: NetworkSettings, feed: Feed, schedule: Schedule) -> NetworkSurvey:
    reached(0.08, "finding terminals and deadheads for %s trips", f"{len(schedule.trips):,}")
    blocking, day_types = own.blocking, _planned_day_types(schedule, own.since)
    terminals = cluster_terminals(schedule, blocking.terminal_metres / 1000)
    terminal_of, driven = terminals_by_name(schedule.stops, terminals), todays_links(schedule, terminals)
    check_names(blocking, own.vehicles, schedule, terminal_of)
    today = schedule.trips.set_index("trip_id")
    trips = today[["route_id", "service_id", "block_id", "departure", "km"]].assign(
        **{"from": today.first_stop.map(terminal_of), "to": today.last_stop.map(terminal_of)},
        running=today.arrival - today.departure,
        frozen=today.block_id.isin(blocking.frozen_blocks),
    )
    depots = _depots(blocking)
    places = schedule.stops.loc[terminals.terminal.unique(), ["name", "lat", "lon"]]
    places = pd.concat([places, depots.set_index(depots["name"])[places.columns]]).astype(places.dtypes)
    streets = None
    if own.streets:
        reached(0.09, "routing deadheads on the street map")
        day_type, kmh = day_types.index[0], blocking.deadhead_speed_kmh
        streets = street_deadheads(own.streets, schedule, day_type, terminal_of, places, kmh)
    deadheads, findings = deadhead_rows(blocking, schedule, terminals, terminal_of, places, driven, streets)
    table = DeadheadTable.of(deadheads, places.index)
    transfers = pd.concat([linked_trips(feed), links_across(schedule)])
    links, unkept = hard_links(blocking.linked_trips, schedule, trips, transfers, table)
    held = hold_buses(schedule, trips, links, driven, places, table)
    trips = trips.assign(
        frozen=held.frozen_in != "", block_id=held.frozen_in.where(held.frozen_in != "", trips.block_id)
    )
    shared = driven.loc[driven.fault == "", ["trip_id", "next_trip_id"]].set_axis(ENDS, axis=1)
    operator, apart = operators(blocking, schedule, trips, pd.concat([shared, links[ENDS]]))

    pinned = held.pinned | today.feed_trip_id.isin(trips_in_transfers(feed)) | trips.index.isin(links[ENDS].stack())
    pinned |= trips.index.isin(own.pinned_trips) | today.feed_trip_id.isin(own.pinned_trips) | today.closed
    timed = timed_transfers_of(schedule, day_types.index, terminals, timed_transfers(feed), own.transfers)
    pinned, connects = pinned | trips.index.isin(timed.stated), trips.index.isin(timed.found)
    asked, linked = asked_layovers(blocking, trips, terminal_of), links.set_index("from_trip_id").spare
    trips = trips.assign(
        layover=layovers(trips, asked, driven, linked, table).clip(lower=held.busy),
        usual_layover=layovers(trips, asked * np.nan, driven, linked, table).clip(lower=held.busy),
        pinned=pinned,
        connects=connects,
        shift=ruled(blocking, "shift_minutes", trips, terminal_of, "from").astype("int64") * 60 * ~(pinned | connects),
        operator=operator,
        interline_group=interline_groups(blocking, trips, links),
        longest_wait=ruled(blocking, "longest_wait_minutes", trips, terminal_of, "from").astype(float) * 60,
    )

    findings += [*_block_faults(driven, schedule), *unkept, *held.findings, *apart, *timed.findings]
    if errors := validator_errors(feed.zipped(), day_types.first_date.iloc[0]):
        listed = ", ".join(f"{code} ({count:,})" for code, count in errors.items())
        findings.append(FEED_HAS_ERRORS.found(f"The input feed has validator errors of its own: {listed}."))
    return NetworkSurvey(
        day_types=day_types.assign(longest_block=longest_blocks(blocking, day_types.index, trips, driven)),
        trips=trips,
        allowed=allowed_vehicles(blocking, own.vehicles, schedule.routes.index),
        places=places.rename_axis("place"),
        deadheads=deadheads,
        depots=depots.rename(columns={"name": "depot"}).drop(columns=["lat", "lon"]) if len(depots) else None,
        links=links[ENDS],
        todays_links=driven,
        calls=stop_calls(schedule) if trips["shift"].any() else None,
        garage=garage_rules(blocking),
        chargers=chargers(blocking, terminal_of),
        standing_spaces=standing_spaces(blocking, terminal_of),
        terminals=terminals,
        transfers=timed.transfers,
        feed_errors=errors,
        findings=tuple(findings),
        kerbs=streets.kerbs if streets else None,
    )


def asked_layovers(blocking: BlockingSettings, trips: pd.DataFrame, terminal_of: pd.Series) -> pd.Series:
    """By trip, the seconds that the settings ask; NaN where they say nothing."""
    share, least = (ruled(blocking, key, trips, terminal_of, "to").astype(float) for key in _LAYOVER_KEYS)
    return asked_layover(trips.running, share, least * 60)


def longest_blocks(
    blocking: BlockingSettings, day_types: pd.Index, trips: pd.DataFrame, driven: pd.DataFrame
) -> pd.Series | float:
    """By day type, the limit on a block's length in seconds."""
    hours = blocking.max_block_hours
    return float(round(hours * 3600)) if hours else usual_longest_blocks(day_types, trips, driven)


def _depots(blocking: BlockingSettings) -> pd.DataFrame:
    depots = pd.DataFrame([depot.model_dump() for depot in blocking.depots], columns=list(Depot.model_fields))
    return depots.assign(capacity=depots.capacity.astype(float).fillna(np.inf), operator=depots.operator.fillna(""))


def stop_calls(schedule: Schedule) -> pd.DataFrame:
    """`StopCall`s."""
    calls = calls_for_riders(schedule)
    stop = calls.groupby(["route_id", "direction_id", "stop_id", "access"]).ngroup()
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


def _described(_: NetworkSettings, network: NetworkSurvey) -> list[Metadata]:
    return [{"terminals": len(network.places), "reference_date": network.reference_date}]


STEP = AssetStep(
    "network",
    "reading",
    {"network": "Terminals, deadheads, layovers and today's blocks."},
    settings=lambda run: NetworkSettings.of(run.settings, run.inputs.street_map(run.settings, run.work)),
    make=derive_network,
    describe=_described,
    basis=lambda run: (NetworkSettings.of(run.settings), run.inputs.hashes["other"]),
)
