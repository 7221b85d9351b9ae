"""The deadhead table, from its sources in order: the agency's table, today's blocks, the streets, the estimate."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from engines.model.deadheads import MOST_PAIRS, DeadheadTable, as_driven, usable_pairs
from engines.model.layovers import usual_layover
from gtfs_io.feed.deadheads import PAIR, overlaid, read_deadheads
from gtfs_io.feed.schedule import Schedule
from gtfs_io.feed.terminals import estimate_deadheads, least_seconds
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.geo import straight_km
from pipeline.settings.blocking import BlockingSettings
from pipeline.settings.section import SETTING_WRONG
from pipeline.tables.street_deadheads import StreetDeadheads

DEADHEADS_ESTIMATED = Code(
    "deadheads_estimated", "info", "Terminals and deadhead times are estimated from the stops' positions.",
    "Check deadheads.csv against what drivers know, and name a corrected copy in the setting blocking.deadheads.",
)  # fmt: skip
DEADHEADS_LIMITED = Code(
    "deadheads_limited", "info", "With very many terminals, only deadheads to the nearer ones are planned with.",
    "Name any other that buses should drive in the table of blocking.deadheads.",
)  # fmt: skip

FARTHEST_DEPOT_KM = 300  # from any terminal; further than that, its position is a slip of the pen


def deadhead_rows(
    own: BlockingSettings,
    schedule: Schedule,
    terminals: pd.DataFrame,
    terminal_of: pd.Series,
    places: pd.DataFrame,
    driven: pd.DataFrame,
    streets: StreetDeadheads | None,
) -> tuple[pd.DataFrame, list[Finding]]:
    """`DeadheadRow`s, each with its `source`. `driven` has `TodaysLink`s."""
    depots = [depot.name for depot in own.depots]
    # A depot is a terminal with one stop.
    members = pd.concat([terminals, pd.DataFrame({"stop_id": depots, "terminal": depots}, dtype="str")])
    stops = pd.concat([schedule.stops, places.loc[depots]])
    estimate = partial(
        estimate_deadheads, stops, members, driven, detour=own.deadhead_detour, speed_kmh=own.deadhead_speed_kmh
    )
    pairs, pruned = _pairs(own, schedule, terminal_of, places, driven)
    estimates = estimate(pairs)
    nearest = estimates[estimates["from"].isin(depots) & ~estimates["to"].isin(depots)].groupby("from").km.min()
    if (nearest > FARTHEST_DEPOT_KM).any():
        message = f"The depot {nearest.idxmax()} is {nearest.max():,.0f} km from the nearest terminal."
        raise InputError(SETTING_WRONG.found(message, cure="Check its lat and lon."))
    guessed = estimates if own.estimate_deadheads else estimates[:0]
    known, findings = estimates[:0].assign(start=np.nan, end=np.nan), list[Finding]()
    if streets:
        known, findings = _as_driven(streets.rows, schedule, places, driven), [*streets.findings]
        known["seconds"] = np.maximum(known.seconds, least_seconds(stops, members, known))
    if own.deadheads:
        place_of = pd.concat([terminal_of, pd.Series(depots, depots, dtype="str")])
        given, unused = read_deadheads(Path(own.deadheads), place_of, places)
        distances = pd.concat([known, estimate(given[PAIR])]).drop_duplicates(PAIR)[[*PAIR, "km"]]
        given["km"] = given.km.fillna(given[PAIR].merge(distances, how="left").km)
        known, findings = overlaid(given.assign(source="agency"), known), [*findings, *unused]
    deadheads = overlaid(known.reindex(columns=[*PAIR, "seconds", "km", "start", "end", "source"]), guessed)
    if estimated := len(deadheads) - len(known):
        message = (
            f"{estimated:,} deadheads between the {len(places):,} terminals{' and depots' * bool(depots)} are "
            f"estimates: {own.deadhead_detour:g} times the straight line at {own.deadhead_speed_kmh:g} km/h, or as "
            "fast as today's blocks drive them."
        )
        findings.append(DEADHEADS_ESTIMATED.found(message))
    return deadheads.astype({"source": "str"}), findings + pruned * own.estimate_deadheads


def _pairs(
    own: BlockingSettings, schedule: Schedule, terminal_of: pd.Series, places: pd.DataFrame, driven: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """The pairs of places to estimate: all, unless there are very many."""
    names, findings = places.index, []
    if len(names) ** 2 <= MOST_PAIRS:
        origin, destination = np.nonzero(~np.eye(len(names), dtype=bool))
    else:
        trips, (lat, lon) = schedule.trips, places[["lat", "lon"]].to_numpy().T
        first_free = trips.arrival.groupby(trips.last_stop.map(terminal_of)).min().reindex(names).to_numpy(float)
        last_wanted = trips.departure.groupby(trips.first_stop.map(terminal_of)).max().reindex(names).to_numpy(float)
        named = [depot.name for depot in own.depots] + [
            terminal_of.get(each.place, each.place) for each in own.chargers
        ]
        pace = 3600 * own.deadhead_detour / own.deadhead_speed_kmh
        *usable, nearest = usable_pairs(
            lambda n: pace * straight_km(lat[n], lon[n], lat, lon), first_free, last_wanted, names.isin(named)
        )
        todays = [names.get_indexer(driven[end]) for end in PAIR]
        origin, destination = np.divmod(np.unique(np.dot([len(names), 1], np.c_[usable, todays])), len(names))
        origin, destination = origin[origin != destination], destination[origin != destination]
        message = (
            f"There are {len(names):,} terminals, so a bus may drive empty from each only to the {nearest:,} nearest "
            "at which it could be in time for a trip, to a depot, or as today's blocks do."
        )
        findings.append(DEADHEADS_LIMITED.found(message))
    return pd.DataFrame({"from": names[origin], "to": names[destination]}, dtype="str"), findings


def _as_driven(rows: pd.DataFrame, schedule: Schedule, places: pd.DataFrame, driven: pd.DataFrame) -> pd.DataFrame:
    trips, links = schedule.trips.set_index("trip_id"), driven[driven.fault == ""]
    before = trips.loc[links.trip_id].set_axis(links.index)
    links = links.assign(arrival=before.arrival, layover=usual_layover(before.arrival - before.departure))
    return as_driven(rows, links, DeadheadTable.of(rows, places.index))
