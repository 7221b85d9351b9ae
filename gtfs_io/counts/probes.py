"""A few readings from each counted trip, enough to judge how well a scheduled trip fits it."""

import numpy as np
import pandas as pd

from gtfs_io.counts.schedule_index import ScheduleIndex

PROBES = 9


class Probes:
    """`stop` and `time` have a row for each counted trip. A stop that the feed lacks is -1; so is padding.

    `known` counts each trip's probes, and a trip is `lost` if it names stops but the feed has none of them.
    """

    def __init__(self, rows: pd.DataFrame, stop: np.ndarray, trips: int, index: ScheduleIndex) -> None:
        self.index = index
        named = (rows.stop != "").to_numpy()
        count_id = rows.count_id.to_numpy()
        usable = np.flatnonzero(stop >= 0)
        size = np.bincount(count_id[usable], minlength=trips)[:, None]
        nth = np.arange(PROBES)
        pick = np.cumsum(size)[:, None] - size + np.where(size > PROBES, nth * (size - 1) // (PROBES - 1), nth)
        at = np.append(usable, -1)[np.where(nth < size, pick, -1)]
        self.stop = np.append(stop, -1)[at]
        self.time = np.append(rows.time.to_numpy(np.float32), np.float32("nan"))[at]
        self.known = (self.stop >= 0).sum(axis=1)
        self.lost = (np.bincount(count_id, named, trips) > 0) & (self.known == 0)

    def on_pattern(
        self, count: np.ndarray, pattern: np.ndarray, *, nearby: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each probe's position on the pattern, and the share of probes that lie on it in the right order."""
        position = self.index.position_of(pattern[:, None], self.stop[count], nearby=nearby)
        before = _furthest_before(position)
        # A stop that would be a step back may be the pattern's second visit to it, as at the end of a loop.
        row, column = np.nonzero((position >= 0) & (position < before))
        later = self.index.position_of(pattern[row], self.stop[count[row], column], visit=1, nearby=nearby)
        position[row, column] = np.where(later >= 0, later, position[row, column])
        previous = pd.DataFrame(np.where(position >= 0, position, np.nan)).ffill(axis=1).shift(axis=1).to_numpy()
        in_order = (position >= 0) & ~(position < previous)
        return position, in_order.sum(axis=1) / np.maximum(self.known[count], 1)

    def delay(
        self, count: np.ndarray, trip: np.ndarray, position: np.ndarray, shift: np.ndarray | None = None
    ) -> np.ndarray:
        """Seconds by which the counted bus typically ran behind the trip; NaN if it has no timed stop on it.

        With a `shift`, its times are that many seconds later, and the trip is taken to be the one that it ran. A stop
        that the trip comes back to may then be that later visit.
        """
        first_call = self.index.column("first_call", trip)[:, None]
        time = self.time[count] + (0 if shift is None else shift[:, None])

        def typical(at: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
            return _typical(np.where(at >= 0, time[rows] - self.index.call_time[first_call[rows] + at], np.nan))

        delay = typical(position, slice(None))
        if shift is not None:
            pattern = self.index.column("pattern", trip)
            loops = np.flatnonzero(np.isin(pattern, self.index.visits.pattern[self.index.visits.visit > 0]))
            later = self.index.position_of(pattern[loops, None], self.stop[count[loops]], visit=1)
            later = np.maximum(later, position[loops])
            # That reading must keep the stops in order.
            second = np.where(
                ((later >= 0) & (later < _furthest_before(later))).any(axis=1), np.nan, typical(later, loops)
            )
            delay[loops] = np.where(np.abs(second) < np.abs(delay[loops]), second, delay[loops])
        return delay


def _typical(delays: np.ndarray) -> np.ndarray:
    # Delay builds up along a trip, so the first stops say most about which trip it is.
    delays[np.cumsum(np.isfinite(delays), axis=1) > 5] = np.nan
    middle = np.maximum(np.isfinite(delays).sum(axis=1) - 1, 0) // 2
    return np.sort(delays, axis=1)[np.arange(len(delays)), middle].astype(float)


def _furthest_before(position: np.ndarray) -> np.ndarray:
    return np.pad(np.maximum.accumulate(position, axis=1)[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
