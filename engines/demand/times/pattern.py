"""One stop pattern on one kind of day, with the buses that were timed on it. Times are seconds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class TimedPattern:
    """Grids have a column for each stop, and hold arrivals as seconds after the trip's departure.

    line: a number that it shares with the other patterns of its route, direction and kind of day.
    departure, today, dwell: by trip, earliest first: the timetable that is planned from.
    agency: by trip, the agency's own times. Estimates start from these and never from an earlier estimate.
    date, counted_departure, observed, expected: by counted trip. `observed` is without holding, and NaN where the bus
        was not seen; `expected` is the agency's.
    """

    line: int
    is_timepoint: np.ndarray
    departure: np.ndarray
    today: np.ndarray
    dwell: np.ndarray
    agency: np.ndarray
    date: np.ndarray
    counted_departure: np.ndarray
    observed: np.ndarray
    expected: np.ndarray

    @cached_property
    def timepoints(self) -> np.ndarray:
        """The stops at which segments start and end."""
        return np.unique(np.r_[0, np.flatnonzero(self.is_timepoint), len(self.is_timepoint) - 1])

    @cached_property
    def by_segment(self) -> tuple[np.ndarray, np.ndarray]:
        """By counted trip and segment: the agency's time for the part that was timed, and how much longer that took."""
        timed, excess = np.zeros((2, len(self.observed), len(self.timepoints)))
        for n, (observed, expected) in enumerate(zip(self.observed, self.expected, strict=True)):
            seen = np.flatnonzero(np.isfinite(observed))
            timed[n] = expected[self.timepoints.clip(seen[0], seen[-1])]
            ruler = np.maximum.accumulate(expected) + np.arange(len(expected)) * 1e-3  # two stops may share a time
            excess[n] = np.interp(ruler[self.timepoints], ruler[seen], (observed - expected)[seen])
        return np.diff(timed), np.diff(excess)

    @cached_property
    def stretch(self) -> np.ndarray:
        """By counted trip, the agency's time for the part that was timed."""
        return self.by_segment[0].sum(axis=1).clip(min=1)

    @cached_property
    def excess(self) -> np.ndarray:
        """By counted trip, how much longer it took than the agency's time, as a share of that."""
        return self.by_segment[1].sum(axis=1) / self.stretch

    @property
    def took(self) -> np.ndarray:
        """By counted trip, its running time. An end that was not timed is taken to go as the rest did."""
        return self.expected[:, -1] * (1 + self.excess)
