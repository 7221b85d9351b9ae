"""Terminals and deadheads. GTFS has neither, so they come from the map and from today's blocks."""

from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from gtfs_io.feed.schedule import Schedule
from gtfs_io.geo import straight_km

WIDEST_TERMINAL_KM = 0.6  # stops a hop apart along a street must not chain into one terminal
BELIEVABLE_KMH = 70  # in a straight line


class TerminalStop(TypedDict):
    stop_id: str
    terminal: str


def cluster_terminals(schedule: Schedule, within_km: float) -> pd.DataFrame:
    """`stop_id` and `terminal` for every stop at which a trip starts or ends. A terminal has its busiest stop's id."""
    uses = pd.concat([schedule.trips.first_stop, schedule.trips.last_stop]).value_counts().sort_index()
    stops = schedule.stops.loc[uses.index]
    km, station = _apart(stops), stops.station.to_numpy()
    near = (km <= within_km) | ((station[:, None] == station) & (station != ""))
    pairs = np.argwhere(np.triu(near, 1))
    groups = DisjointSet(range(len(stops)))
    for a, b in pairs[np.argsort(km[tuple(pairs.T)], kind="stable")]:
        members = list(groups.subset(a) | groups.subset(b))
        if km[np.ix_(members, members)].max() <= max(WIDEST_TERMINAL_KM, within_km):
            groups.merge(a, b)
    terminal = uses.groupby(np.array([groups[n] for n in range(len(stops))])).transform("idxmax")
    return pd.DataFrame({"stop_id": uses.index, "terminal": terminal.to_numpy()})


def terminals_by_name(stops: pd.DataFrame, terminals: pd.DataFrame) -> pd.Series:
    """For every stop of the feed, its terminal, or "". A station has that of its stops, if they have just one."""
    terminal = terminals.set_index("stop_id").terminal
    stations = terminal.groupby(stops.station[terminal.index])
    return terminal.reindex(stops.index).fillna(stations.first()[stations.nunique() == 1]).fillna("")


def todays_links(schedule: Schedule, terminals: pd.DataFrame) -> pd.DataFrame:
    """Each pair of trips that one of today's blocks runs in a row.

    Columns: `day_type`, `block_id`, `trip_id`, `next_trip_id`, `from`, `to` (terminals), `gap` (seconds), `km`
    (straight, stop to stop) and `fault` ("overlap", "teleport" or "").
    """
    days = []
    for day_type in schedule.day_types.index:
        trips = (
            schedule.on(day_type).query("block_id != ''").sort_values(["block_id", "departure", "arrival", "trip_id"])
        )
        after = trips[["trip_id", "block_id", "first_stop", "departure"]].shift(-1).add_prefix("next_")
        days.append(trips.join(after).query("block_id == next_block_id").assign(day_type=day_type))
    links = pd.concat(days, ignore_index=True)
    here, there = schedule.stops.loc[links.last_stop], schedule.stops.loc[links.next_first_stop]
    km, gap = straight_km(here.lat, here.lon, there.lat, there.lon), links.next_departure - links.arrival
    terminal = terminals.set_index("stop_id").terminal
    too_fast = km - WIDEST_TERMINAL_KM > gap / 3600 * BELIEVABLE_KMH
    return links[["day_type", "block_id", "trip_id", "next_trip_id"]].assign(
        **{"from": links.last_stop.map(terminal), "to": links.next_first_stop.map(terminal)},
        gap=gap.astype("int64"),
        km=km,
        fault=np.select([gap < 0, too_fast], ["overlap", "teleport"], ""),
    )


def estimate_deadheads(
    stops: pd.DataFrame, terminals: pd.DataFrame, links: pd.DataFrame, detour: float, speed_kmh: float
) -> pd.DataFrame:
    """`from`, `to`, `seconds`, `km` and `source` between all terminals: by distance, or as today's blocks drive it."""
    names = pd.Index(terminals.terminal.unique())
    pairs = pd.MultiIndex.from_product([names, names], names=["from", "to"])
    km = detour * _apart(stops.loc[names]).ravel()
    seconds = np.ceil(km / speed_kmh * 60) * 60
    driven = links[links.fault == ""].groupby(["from", "to"]).gap.min().reindex(pairs).to_numpy(float)
    quickest = np.maximum(np.fmin(seconds, driven // 60 * 60), least_seconds(stops, terminals).to_numpy())
    source = np.where(quickest < seconds, "today", "estimate")
    table = pd.DataFrame(
        {"seconds": quickest.astype("int64"), "km": km.round(2), "source": source}, pairs
    ).reset_index()
    return table[table["from"] != table["to"]].reset_index(drop=True)


def least_seconds(stops: pd.DataFrame, terminals: pd.DataFrame) -> pd.Series:
    """By pair of terminals, the quickest deadhead that is believable between their two farthest stops."""
    names, member = pd.Index(terminals.terminal.unique()), terminals.terminal.to_numpy()
    farthest = pd.DataFrame(_apart(stops.loc[terminals.stop_id])).groupby(member).max().T.groupby(member).max()
    least = (farthest.loc[names, names].to_numpy().ravel() - 1.5 * WIDEST_TERMINAL_KM) / BELIEVABLE_KMH * 3600
    return pd.Series(np.ceil(least.clip(min=0) / 60).astype("int64") * 60, pd.MultiIndex.from_product([names, names]))


def _apart(stops: pd.DataFrame) -> np.ndarray:
    lat, lon = stops.lat.to_numpy(), stops.lon.to_numpy()
    return straight_km(lat[:, None], lon[:, None], lat, lon)
