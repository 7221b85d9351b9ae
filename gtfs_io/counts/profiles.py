"""Readings placed on the stops of their scheduled trips."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_io.counts.schedule_index import MOST_VISITS, ScheduleIndex, spread
from gtfs_io.tabular.moments import DAY

_ON_TIME = 30  # seconds by which a bus may reach a stop sooner than its delay suggests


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
    skipped: np.ndarray
    missed: np.ndarray

    @property
    def last(self) -> np.ndarray:
        return self.first + self.size - 1

    def between(self, marked: np.ndarray) -> np.ndarray:
        """The calls from each trip's first marked one to its last."""
        at = np.where(marked, self.position, np.nan)
        return (self.position >= self.least(at)[self.owner]) & (self.position <= self.most(at)[self.owner])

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
    read = readings.notna().any(axis=1).to_numpy()
    wanted = (owner >= 0) & (read | rows.skipped.to_numpy() | rows.missed.to_numpy())
    rows, owner, stop, read = rows[wanted], owner[wanted], stop[wanted], read[wanted]
    position = _positions(rows, owner, stop, scheduled, index)
    off_pattern = position < 0
    if off_pattern.any():
        position = _last_passed(position, rows.time.to_numpy(), owner, scheduled, index)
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

    def any_at_calls(mask: np.ndarray) -> np.ndarray:
        return np.bincount(call[mask & ~off_pattern], minlength=size.sum()) > 0

    placed = kept & ~off_pattern & read
    recorded = any_at_calls(placed)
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
        recorded=recorded,
        skipped=any_at_calls(rows.skipped.to_numpy()) & ~recorded,
        missed=any_at_calls(rows.missed.to_numpy()) & ~recorded,
    )
    return profiles, np.bincount(owner[off_pattern & read], minlength=len(trips))


def _last_passed(
    position: np.ndarray, time: np.ndarray, owner: np.ndarray, scheduled: np.ndarray, index: ScheduleIndex
) -> np.ndarray:
    """With each row off the pattern moved to the last stop that its bus had reached: by its time, if it has one."""
    first_call, stops = (index.column(name, scheduled[owner]) for name in ("first_call", "stops"))
    known = pd.DataFrame({"position": position, "delay": time - index.call_time[first_call + position]})
    by_trip = known.where(known.position >= 0).groupby(owner)
    before, after = by_trip.ffill(), by_trip.bfill()
    due = time - before.delay.fillna(after.delay).to_numpy() + _ON_TIME
    moved = before.position.fillna(0).to_numpy(int, copy=True)
    rows = np.flatnonzero((position < 0) & np.isfinite(due))
    ahead = np.fmin(after.position.to_numpy()[rows] - 1, stops[rows] - 1).astype(int) - moved[rows]
    row, step = spread(ahead.clip(min=0))
    reached = index.call_time[(first_call + moved)[rows][row] + step + 1] <= due[rows][row]
    moved[rows] += np.bincount(row[reached], minlength=len(rows))
    return moved


def _positions(
    rows: pd.DataFrame, owner: np.ndarray, stop: np.ndarray, scheduled: np.ndarray, index: ScheduleIndex
) -> np.ndarray:
    """Each row's position on its trip, or -1: by stop and sequence if they agree, else by stop, else by order."""
    trip = scheduled[owner]
    by_sequence = _by_sequence(rows.sequence.to_numpy(), trip, index)
    agrees = (by_sequence >= 0) & (index.call_stop[index.column("first_call", trip) + by_sequence] == stop)
    position = np.where(agrees, by_sequence, -1)
    if (~agrees & (stop >= 0)).any():
        pattern = index.column("pattern", trip)
        most = min(index.visits_nearby.visit.max() + 1, MOST_VISITS)
        visits = np.column_stack(
            [index.position_of(pattern, stop, n, nearby=True).astype(np.int16) for n in range(most)]
        )
        agrees |= (by_sequence >= 0) & (visits == by_sequence[:, None]).any(axis=1)
        visits[agrees] = -1
        visits[agrees, 0] = by_sequence[agrees]
        position = _in_order(_by_time(visits, rows.time.to_numpy(), owner, trip, index), visits, owner)
    if (unnamed := (rows.stop == "").to_numpy()).any():
        size = np.bincount(owner)
        in_turn = (size[owner] == index.column("stops", trip)) & (np.bincount(owner, by_sequence < 0)[owner] > 0)
        position = np.where(unnamed, np.where(in_turn, spread(size)[1], by_sequence), position)
        turn = rows.turn.fillna(0).to_numpy(int)
        fits = pd.Series(turn).groupby(owner).transform("max").to_numpy() <= index.column("stops", trip)
        position = np.where(unnamed & (position < 0) & fits, turn - 1, position)
    return position


def _by_sequence(sequence: np.ndarray, trip: np.ndarray, index: ScheduleIndex) -> np.ndarray:
    numbers, rank = np.unique(index.call_sequence, return_inverse=True)
    position = index.schedule.calls.position.to_numpy()
    keys = (np.arange(len(rank)) - position) * (len(numbers) + 1) + rank + 1
    wanted = index.column("first_call", trip) * (len(numbers) + 1) + pd.Index(numbers).get_indexer(sequence) + 1
    at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[at] == wanted, position[at], -1)


def _by_time(
    visits: np.ndarray, time: np.ndarray, owner: np.ndarray, trip: np.ndarray, index: ScheduleIndex
) -> np.ndarray:
    """Of each row's possible positions, the first; or, with a time, the one that keeps the delay steadiest."""
    position, choices = visits[:, 0].astype(int), (visits >= 0).sum(axis=1)
    rows = np.flatnonzero(np.isin(owner, owner[choices > 1]) & (choices > 0) & np.isfinite(time))
    if not len(rows):
        return position
    due = index.call_time[index.column("first_call", trip[rows])[:, None] + visits[rows]]
    delay = np.where(visits[rows] >= 0, (time[rows, None] - due + DAY / 2) % DAY - DAY / 2, np.inf)
    # The delay is read from the row with the fewest choices, at each of its visits in turn.
    bus = pd.factorize(owner[rows])[0]
    order = np.lexsort([choices[rows], bus])
    tried = np.minimum(delay[order[np.unique(bus[order], return_index=True)[1]]], DAY)
    misfit = np.abs(delay[:, None, :] - tried[bus][:, :, None]).min(axis=2)
    # Buses run late more often than early.
    cost = pd.DataFrame(misfit).groupby(bus).sum().to_numpy() + np.where(tried < 0, -tried, tried / 2)
    usual = tried[np.arange(len(tried)), cost.argmin(axis=1)]
    position[rows] = visits[rows, np.abs(delay - usual[bus, None]).argmin(axis=1)]
    return position


def _in_order(position: np.ndarray, visits: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """A row that is behind those before it takes a later visit to its stop, if there is one."""
    for later in visits.T[1:]:
        before = pd.Series(position).groupby(owner).cummax().groupby(owner).shift().to_numpy()
        position = np.where((position >= 0) & (position < before) & (later > position), later, position)
    return position
