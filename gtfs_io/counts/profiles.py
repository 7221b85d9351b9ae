"""Readings placed on the stops of their scheduled trips."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_io.counts.schedule_index import ScheduleIndex, spread

_MOST_VISITS = 4


@dataclass(frozen=True, eq=False)
class Profiles:
    """Every call of every matched trip that was counted by stop, trip after trip. NaN is not recorded.

    `count_id`, `first` (call) and `size` have a value for each trip; the others for each call. `owner` indexes trips.
    """

    count_id: np.ndarray
    first: np.ndarray
    size: np.ndarray
    owner: np.ndarray
    position: np.ndarray
    ons: np.ndarray
    offs: np.ndarray
    load: np.ndarray
    arriving_load: np.ndarray
    arrived: np.ndarray
    left: np.ndarray
    recorded: np.ndarray

    @property
    def last(self) -> np.ndarray:
        return self.first + self.size - 1

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, np.nan_to_num(values), len(self.first))

    def running(self, values: np.ndarray) -> np.ndarray:
        """The sum so far along each trip."""
        return pd.Series(np.nan_to_num(values), dtype=float).groupby(self.owner).cumsum().to_numpy()

    def least(self, values: np.ndarray) -> np.ndarray:
        return np.fmin.reduceat(values, self.first)

    def most(self, values: np.ndarray) -> np.ndarray:
        return np.fmax.reduceat(values, self.first)


def place(
    trips: pd.DataFrame, rows: pd.DataFrame, stop: np.ndarray, index: ScheduleIndex
) -> tuple[Profiles, np.ndarray]:
    """The profiles of `trips`, and how many rows of each were at a stop that is not on it."""
    scheduled, size = trips.scheduled.to_numpy(), index.column("stops", trips.scheduled.to_numpy())
    first = np.cumsum(size) - size
    owner = trips.index.get_indexer(rows.count_id)
    readings = rows[["ons", "offs", "load", "arriving_load"]]
    wanted = (owner >= 0) & readings.notna().any(axis=1).to_numpy()
    rows, owner, stop = rows[wanted], owner[wanted], stop[wanted]
    position = _positions(rows, owner, stop, scheduled, index)
    off_pattern = position < 0
    # Riders at a stop off the pattern are moved to the last one on it.
    position = pd.Series(position).where(~off_pattern).groupby(owner).ffill().fillna(0).to_numpy(int)
    call = first[owner] + position
    # Two files that hold the same visit do not add up.
    file = rows.file.cat.codes.to_numpy()
    first_file = np.full(size.sum(), np.iinfo(np.int32).max)
    np.minimum.at(first_file, call, file)
    kept = file == first_file[call]

    def at_calls(name: str, how: str, mask: np.ndarray) -> np.ndarray:
        grouped = rows[name][mask].groupby(call[mask])
        reduced = grouped.sum(min_count=1) if how == "sum" else grouped.agg(how)
        values = np.full(size.sum(), np.nan, np.float32)
        values[reduced.index] = reduced
        return values

    placed = kept & ~off_pattern
    profiles = Profiles(
        trips.index.to_numpy(),
        first,
        size,
        *spread(size),
        ons=at_calls("ons", "sum", kept),
        offs=at_calls("offs", "sum", kept),
        load=at_calls("load", "last", placed),
        arriving_load=at_calls("arriving_load", "first", placed),
        arrived=at_calls("arrived", "min", placed),
        left=at_calls("left", "max", placed),
        recorded=np.bincount(call[placed], minlength=size.sum()) > 0,
    )
    return profiles, np.bincount(owner[off_pattern], minlength=len(trips))


def _positions(
    rows: pd.DataFrame, owner: np.ndarray, stop: np.ndarray, scheduled: np.ndarray, index: ScheduleIndex
) -> np.ndarray:
    """Each row's position on its trip, or -1: by stop and sequence if they agree, else by stop, else by order."""
    trip = scheduled[owner]
    by_sequence = _by_sequence(rows.sequence.to_numpy(), trip, index)
    agrees = (by_sequence >= 0) & (index.call_stop[index.column("first_call", trip) + by_sequence] == stop)
    position = np.where(agrees, by_sequence, -1)
    if (sought := ~agrees & (stop >= 0)).any():
        position = _by_stop(position, sought, owner, stop, index.column("pattern", trip), index)
    if (unnamed := (rows.stop == "").to_numpy()).any():
        size = np.bincount(owner)
        in_turn = (size[owner] == index.column("stops", trip)) & (np.bincount(owner, by_sequence < 0)[owner] > 0)
        position = np.where(unnamed, np.where(in_turn, spread(size)[1], by_sequence), position)
    return position


def _by_sequence(sequence: np.ndarray, trip: np.ndarray, index: ScheduleIndex) -> np.ndarray:
    numbers, rank = np.unique(index.call_sequence, return_inverse=True)
    position = index.schedule.calls.position.to_numpy()
    keys = (np.arange(len(rank)) - position) * (len(numbers) + 1) + rank + 1
    wanted = index.column("first_call", trip) * (len(numbers) + 1) + pd.Index(numbers).get_indexer(sequence) + 1
    at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[at] == wanted, position[at], -1)


def _by_stop(
    position: np.ndarray,
    sought: np.ndarray,
    owner: np.ndarray,
    stop: np.ndarray,
    pattern: np.ndarray,
    index: ScheduleIndex,
) -> np.ndarray:
    """A stop that the trip visits again takes the first visit that is not behind the rows before it."""
    position = position.copy()
    position[sought] = index.position_of(pattern[sought], stop[sought])
    for visit in range(1, _MOST_VISITS):
        before = pd.Series(position).groupby(owner).cummax().groupby(owner).shift().to_numpy()
        behind = np.flatnonzero(sought & (position >= 0) & (position < before))
        later = index.position_of(pattern[behind], stop[behind], visit)
        if not (later >= 0).any():
            break
        position[behind] = np.where(later >= 0, later, position[behind])
    return position
