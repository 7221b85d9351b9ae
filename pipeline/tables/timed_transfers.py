"""The timed transfers that the feed states, that the settings name, and that today's timetable shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from engines.model.transfers import (
    PAIR,
    USUAL_WAIT,
    TimedTransfer,
    TransferCall,
    connecting_trips,
    found_transfers,
    line_pairs,
    waits_at,
)
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.geo import straight_km
from pipeline.settings.section import SETTING_WRONG
from pipeline.settings.timetable import NamedTransfer

TRANSFER_NOT_MADE = Code(
    "transfer_not_made", "warning", "Today's timetable misses some connections of a transfer in the settings.",
    "Connections are kept, not made. Retime the trips in the feed, or raise max_wait_minutes.",
)  # fmt: skip

HUB_KM = 0.25  # stops this close to a terminal are one place to change at
NEAREST_AT_ONCE = 2000  # stops; it bounds the memory


@dataclass(frozen=True, eq=False)
class Transfers:
    """Each day type's `timed` transfers, and the `calls` at their places."""

    timed: Annotated[pd.DataFrame, TimedTransfer]
    calls: Annotated[pd.DataFrame, TransferCall]


@dataclass(frozen=True, eq=False)
class HeldByTransfers:
    """The trips of the transfers that the feed or the settings have `stated`, and of those that were `found`."""

    transfers: Transfers
    stated: set[str]
    found: set[str]
    findings: list[Finding]


def timed_transfers_of(
    schedule: Schedule,
    day_types: pd.Index,
    terminals: pd.DataFrame,
    stated: pd.DataFrame,
    named: Sequence[NamedTransfer],
) -> HeldByTransfers:
    """`stated` are the feed's. The settings win over the feed, and the feed over what is found."""
    _check_names(schedule, named)
    hub = _hubs(schedule, terminals)
    asked, stops = _asked(schedule, hub, stated, named)
    calls = _calls(schedule, hub, stops)
    at_hubs, wanted = (
        calls[calls.place.isin("at " + hub)],
        _for_each_line(asked, line_pairs(calls[calls.place.isin(asked.place)])),
    )
    tables, held, findings = [], {True: set[str](), False: set[str]()}, list[Finding]()
    for day_type in day_types:
        trips = schedule.on(day_type).rename(columns={"trip_id": "source_trip_id"})
        found = found_transfers(at_hubs, trips)
        found = found.assign(stop_id=found.place.str[3:], source="found", longest_wait=USUAL_WAIT, keep=True)
        own = _released(pd.concat([wanted, found], ignore_index=True), hub, named).assign(day_type=day_type)
        for is_found, group in own[own.keep].groupby(own.source == "found"):
            held[bool(is_found)] |= connecting_trips(calls, trips, group)
        waits = waits_at(calls, trips, own)
        findings += [] if findings else _not_made(own.join(waits))
        tables.append(own[waits.made > 0].sort_values("walk", kind="stable").drop_duplicates(PAIR, keep="last"))
    timed = pd.concat(tables, ignore_index=True).astype({"walk": "int64", "longest_wait": "int64", "keep": bool})
    texts = dict.fromkeys([*PAIR, "day_type", "stop_id", "source"], "str")
    transfers = Transfers(
        timed[list(TimedTransfer.__annotations__)].astype(texts), calls[calls.place.isin(timed.place)]
    )
    return HeldByTransfers(transfers, held[False] | _meeting_other_modes(schedule, asked, calls), held[True], findings)


def transfer_calls(
    schedule: Schedule, terminals: pd.DataFrame, stated: pd.DataFrame, named: Sequence[NamedTransfer]
) -> pd.DataFrame:
    """The schedule's `TransferCall`s at the places of transfers, whose `terminals` may be another feed's."""
    hub = _hubs(schedule, terminals)
    return _calls(schedule, hub, _asked(schedule, hub, stated, named)[1])


def transfer_table(transfers: Transfers, today: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """`timed_transfers.csv`. `today` and `planned` have each day type's `source_trip_id`s and `departure`s."""
    sides = []
    for side, trips in (("before", today), ("after", planned)):
        days = dict(list(trips.groupby("day_type")))
        by_day = [waits_at(transfers.calls, days[day], own) for day, own in transfers.timed.groupby("day_type")]
        waits = pd.concat(by_day) if by_day else pd.DataFrame(columns=["arrivals", "made", "wait"], dtype=float)
        sides.append(waits.assign(wait_minutes=(waits.pop("wait") / 60).round(1)).add_suffix(f"_{side}"))
    table = transfers.timed.assign(max_wait_minutes=transfers.timed.longest_wait / 60)
    return table[["day_type", "stop_id", *PAIR[1:], "source", "keep", "max_wait_minutes"]].join(sides)


def _check_names(schedule: Schedule, named: Sequence[NamedTransfer]) -> None:
    routes = {route for each in named for route in (each.from_route, each.to_route)} - set(schedule.routes.index)
    stops = {each.stop for each in named} - {*schedule.stops.index, None}
    if problems := [
        SETTING_WRONG.found(
            f"timetable.transfers names {', '.join(sorted(map(str, ids)))}.", cure=f"Use the feed's {key}."
        )
        for ids, key in ((routes, "route_id"), (stops, "stop_id"))
        if ids
    ]:
        raise InputError(problems)


def _hubs(schedule: Schedule, terminals: pd.DataFrame) -> pd.Series:
    """By stop, the terminal that it belongs to or is near; other stops are left out."""
    stops, own = schedule.stops.dropna(subset=["lat", "lon"]), terminals.set_index("stop_id").terminal
    ends, near = stops[stops.index.isin(own.index)], [own]
    for start in range(0, len(stops) if len(ends) else 0, NEAREST_AT_ONCE):
        part = stops[start : start + NEAREST_AT_ONCE]
        km = straight_km(part.lat.to_numpy()[:, None], part.lon.to_numpy()[:, None], ends.lat, ends.lon)
        near.append(own[ends.index[km.argmin(axis=1)]].set_axis(part.index)[km.min(axis=1) <= HUB_KM])
    hub = pd.concat(near)
    return hub[~hub.index.duplicated()]


def _asked(
    schedule: Schedule, hub: pd.Series, stated: pd.DataFrame, named: Sequence[NamedTransfer]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The transfers that are asked for, by route ("" for all); and the stops of their places, on either side."""
    stops = schedule.stops

    def members(stop: str, around: bool) -> pd.Index:
        own = (stops.index == stop) | (stops.station == stop)
        if around and stop in stops.index:
            own |= straight_km(stops.lat, stops.lon, stops.lat[stop], stops.lon[stop]) <= HUB_KM
        return stops.index[own]

    rows, places = [], {}
    for left, boarded, from_route, to_route in stated.itertuples(index=False):
        places[place := f"from {left} to {boarded}"] = members(left, False), members(boarded, False)
        rows.append((place, from_route, to_route, left, "feed", USUAL_WAIT))
    for each in (each for each in named if each.keep):
        for stop in [each.stop] if each.stop else hub.unique():
            place = f"around {stop}" if each.stop else f"at {stop}"
            places |= {place: (members(stop, True),) * 2} if each.stop else {}
            rows.append((place, each.from_route, each.to_route, stop, "settings", round(each.max_wait_minutes * 60)))
    sides = [(place, stop, stop in a, stop in b) for place, (a, b) in places.items() for stop in a.union(b)]
    asked = pd.DataFrame(rows, columns=["place", "from", "to", "stop_id", "source", "longest_wait"])
    return asked.astype({"place": "str"}), pd.DataFrame(sides, columns=["place", "stop_id", "from", "to"])


def _calls(schedule: Schedule, hub: pd.Series, stops: pd.DataFrame) -> pd.DataFrame:
    """A trip's first arrival at each hub and at each place of the `stops`, and its last departure."""
    hubs = pd.DataFrame({"place": "at " + hub, "stop_id": hub.index, "from": True, "to": True})
    places = pd.concat([hubs, stops]).drop_duplicates(["place", "stop_id"], keep="last")
    calls = schedule.calls
    calls = calls.assign(
        drop_off=calls.drop_off & (calls.position > 0), pickup=calls.pickup & (calls.position.shift(-1) > 0)
    )
    calls = calls.merge(places.astype({"place": "str", "stop_id": "str", "from": bool, "to": bool}))
    calls = calls.assign(
        arrives=calls.arrival.where(calls.drop_off & calls["from"]),
        leaves=calls.departure.where(calls.pickup & calls["to"]),
    )
    calls = calls.groupby(["trip_id", "place"], as_index=False).agg({"arrives": "min", "leaves": "max"})
    calls = calls.merge(schedule.trips[["trip_id", "route_id", "direction", "departure"]])
    calls[["arrives", "leaves"]] = calls[["arrives", "leaves"]].sub(calls.departure, axis=0).astype(float)
    return calls.rename(columns={"trip_id": "source_trip_id"})[list(TransferCall.__annotations__)]


def _for_each_line(asked: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    rows = asked.merge(pairs)
    applies = np.logical_and(*((rows[end] == "") | (rows[end] == rows[f"{end}_route"]) for end in ("from", "to")))
    applies &= (rows.from_route != rows.to_route) | ((rows["from"] == rows["to"]) & (rows["from"] != ""))
    return rows[applies].drop(columns=["from", "to"]).assign(walk=0, keep=True)


def _released(transfers: pd.DataFrame, hub: pd.Series, named: Sequence[NamedTransfer]) -> pd.DataFrame:
    keep, place = transfers.keep.astype(bool), transfers.stop_id.map(hub).fillna(transfers.stop_id)
    for each in (each for each in named if not each.keep):
        there = (place == hub.get(each.stop, each.stop)) | (each.stop is None)
        keep &= ~(there & (transfers.from_route == each.from_route) & (transfers.to_route == each.to_route))
    return transfers.assign(keep=keep).astype(dict.fromkeys(PAIR, "str") | {"walk": "int64", "longest_wait": "int64"})


def _meeting_other_modes(schedule: Schedule, asked: pd.DataFrame, calls: pd.DataFrame) -> set[str]:
    """Where a transfer's other side is not planned, such as a train, all trips of its planned side stay."""
    held: set[str] = set()
    for row in asked.to_dict("records"):
        own = calls[calls.place == row["place"]]
        sides = [
            own[own[time].notna() & ((own.route_id == row[end]) | (row[end] == ""))]
            for end, time in (("from", "arrives"), ("to", "leaves"))
        ]
        unplanned = {row["from"], row["to"]} - {"", *schedule.trips.route_id.unique()}
        if unplanned or (row["source"] == "feed" and any(side.empty for side in sides)):
            held |= {trip for side in sides for trip in side.source_trip_id}
    return held


def _not_made(transfers: pd.DataFrame) -> list[Finding]:
    named = transfers[transfers.source == "settings"]
    # Some direction of the onward route, at some place, is the one that was meant.
    best = named.sort_values("made", kind="stable").drop_duplicates(["from_route", "to_route"], keep="last")
    return [
        TRANSFER_NOT_MADE.found(
            f"On {row.day_type}, route {row.to_route} leaves {row.stop_id} within {row.longest_wait / 60:g} minutes of "
            f"{row.made} of the {row.arrivals} arrivals of route {row.from_route}. Those connections are kept."
        )
        for row in best[best.made < best.arrivals].itertuples()
    ]
