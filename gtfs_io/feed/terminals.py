"""Terminals and deadheads. GTFS has neither, so they come from the map and from today's blocks."""

from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from gtfs_io.feed.schedule import Schedule
from gtfs_io.geo import pairs_within, straight_km

WIDEST_TERMINAL_KM = 0.6  # stops a hop apart along a street must not chain into one terminal
BELIEVABLE_KMH = 70  # in a straight line


class TerminalStop(TypedDict):
    stop_id: str
    terminal: str


def cluster_terminals(schedule: Schedule, within_km: float) -> pd.DataFrame:
    """`stop_id` and `terminal` for every stop at which a trip starts or ends. A terminal has its busiest stop's id."""
    uses = pd.concat([schedule.trips.first_stop, schedule.trips.last_stop]).value_counts().sort_index()
    stops = schedule.stops.loc[uses.index]
    in_station = pd.DataFrame({"station": stops.station.array, "stop": range(len(stops))}).query("station != ''")
    together = in_station.merge(in_station, on="station").query("stop_x < stop_y")[["stop_x", "stop_y"]].to_numpy()
    pairs = np.unique(np.r_[pairs_within(stops.lat, stops.lon, within_km), together], axis=0)
    groups = DisjointSet(range(len(stops)))
    for a, b in pairs[np.argsort(_between(stops, *pairs.T), kind="stable")]:
        members = np.array(list(groups.subset(a) | groups.subset(b)))
        if _between(stops, members[:, None], members).max() <= max(WIDEST_TERMINAL_KM, within_km):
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
    stops: pd.DataFrame,
    terminals: pd.DataFrame,
    links: pd.DataFrame,
    pairs: pd.DataFrame,
    detour: float,
    speed_kmh: float,
) -> pd.DataFrame:
    """`pairs` of terminals (`from`, `to`) with `seconds`, `km` and `source`: by distance, or as driven today."""
    km = detour * _between(stops, stops.index.get_indexer(pairs["from"]), stops.index.get_indexer(pairs["to"]))
    seconds = np.ceil(km / speed_kmh * 60) * 60
    driven = (
        links[links.fault == ""].groupby(["from", "to"], as_index=False).gap.min().astype({"from": "str", "to": "str"})
    )
    gap = pairs.merge(driven, how="left").gap.to_numpy(float)
    quickest = np.maximum(np.fmin(seconds, gap // 60 * 60), least_seconds(stops, terminals, pairs))
    source = np.where(quickest < seconds, "today", "estimate")
    return pairs.assign(seconds=quickest.astype("int64"), km=km.round(2), source=source)


def least_seconds(stops: pd.DataFrame, terminals: pd.DataFrame, pairs: pd.DataFrame) -> np.ndarray:
    """For each pair of terminals, the quickest deadhead that is believable between their two farthest stops."""
    number, names = pd.factorize(terminals.terminal)
    ends = pd.DataFrame({end: names.get_indexer(pairs[end]) for end in ("from", "to")}).reset_index(names="pair")
    for end in ("from", "to"):
        ends = ends.merge(pd.DataFrame({end: number, f"{end}_stop": stops.index.get_indexer(terminals.stop_id)}))
    farthest = np.zeros(len(pairs))
    np.maximum.at(farthest, ends.pair, _between(stops, ends.from_stop.to_numpy(), ends.to_stop.to_numpy()))
    least = (farthest - 1.5 * WIDEST_TERMINAL_KM) / BELIEVABLE_KMH * 3600
    return np.ceil(least.clip(min=0) / 60).astype("int64") * 60


def _between(stops: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Straight km, between positions in `stops`."""
    lat, lon = stops.lat.to_numpy(), stops.lon.to_numpy()
    return straight_km(lat[first], lon[first], lat[second], lon[second])
