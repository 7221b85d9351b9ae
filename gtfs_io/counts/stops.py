"""Which stops of the feed each stop name in the counts may stand for. The trip's own pattern settles which it was."""

import numpy as np
import pandas as pd

from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.ids import look_up

SCHEMES = ("id", "code", "name")
# The share of a file's rows by which another way of naming must fit better, to win over the one that the heading says.
HEADING_WEIGHT = 0.05


def find_stops(rows: pd.DataFrame, trip: pd.Series, index: ScheduleIndex) -> tuple[np.ndarray, ScheduleIndex]:
    """Each row's stop, or -1; and the index with a number of its own for each name that several stops share.

    A file names stops by id, by code or by name: whichever makes most sense of its trips. `trip` has the ids that the
    counted trips give.
    """
    names, codes = rows.stop.cat.categories, rows.stop.cat.codes.to_numpy()
    meanings = pd.concat(_meanings(names, keys).assign(scheme=n) for n, keys in enumerate(_keys(index)))
    members = meanings.groupby(["scheme", "name"]).stop.agg(lambda stops: tuple(sorted(set(stops))))
    shared = {stops: len(index.stops) + n for n, stops in enumerate(sorted({own for own in members if len(own) > 1}))}
    found = np.full((len(SCHEMES), len(names)), -1)
    for cell, stops in members.items():
        found[cell] = shared.get(stops, stops[0])
    index = index.with_shared_names({number: stops for stops, number in shared.items()})

    file = rows.file.cat.codes.to_numpy()
    hits = np.array([np.bincount(file, (stops >= 0)[codes]) for stops in found])
    said = np.array([np.bincount(file, rows.stop_by == scheme) for scheme in SCHEMES])
    score = hits + HEADING_WEIGHT * said * (hits > 0)
    # Ids and codes are often both small numbers, so that either finds a stop for every row.
    if ((hits > hits.max(axis=0) / 3).sum(axis=0) > 1).any():
        score += [np.bincount(file, _sense(stops[codes], rows, trip, index)) for stops in found]
    return found[score.argmax(axis=0)[file], codes], index


def _keys(index: ScheduleIndex) -> list[pd.DataFrame]:
    """For each scheme, each `key` with the served `stop`s that it stands for.

    A station stands for its stops, and so does a bay that no trip uses for those at the same place.
    """
    listed = index.feed.table("stops.txt", ("stop_id", *(f"stop_{scheme}" for scheme in SCHEMES[1:])))
    listed = listed.drop_duplicates("stop_id").set_axis(list(SCHEMES), axis=1).reset_index(drop=True)
    served = np.unique(index.pattern_stops.stop)
    station = index.stops.get_indexer(index.schedule.stops.station)
    inside = pd.DataFrame({"other": station[served], "stop": served}).query("other >= 0")
    beside = index.same_place[index.same_place.stop.isin(served) & ~index.same_place.other.isin([*served, *station])]
    stand_ins = pd.concat([inside, beside])
    tables = []
    for scheme in SCHEMES:
        key = listed[scheme].array
        own = pd.DataFrame({"key": key[served], "stop": served})
        others = pd.DataFrame({"key": key[stand_ins.other.to_numpy()], "stop": stand_ins.stop.to_numpy()})
        tables.append(pd.concat([own, others[~others.key.isin(own.key)]], ignore_index=True))
    return tables


def _meanings(names: pd.Index, keys: pd.DataFrame) -> pd.DataFrame:
    spelt = pd.DataFrame({"name": np.arange(len(names)), "key": pd.array(look_up(names, keys.key, keys.key), "str")})
    return spelt.dropna().merge(keys)[["name", "stop"]]


def _sense(stop: np.ndarray, rows: pd.DataFrame, trip: pd.Series, index: ScheduleIndex) -> np.ndarray:
    """For each row, a point each if some pattern goes straight on to its stop from the row before; if its named trip
    calls there; and if that trip does so after the stop before.
    """
    count_id = rows.count_id.to_numpy()
    goes_on = np.diff(count_id, prepend=-1) == 0
    calls = index.visits[["pattern", "position", "stop"]]
    hops = calls.merge(calls.assign(position=calls.position - 1), on=["pattern", "position"])
    hop = pd.Index(np.roll(stop, 1) * index.stop_numbers + stop).isin(hops.stop_x * index.stop_numbers + hops.stop_y)
    patterns = index.trips.drop_duplicates("feed_trip_id").set_index("feed_trip_id").pattern
    position = index.position_of(trip.map(patterns).fillna(-1).to_numpy(int)[count_id], stop)
    onward = goes_on & (position > np.roll(position, 1))
    return (hop & goes_on & (stop >= 0)).astype(int) + (position >= 0) + onward
