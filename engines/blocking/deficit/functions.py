"""The deficit function of a terminal: its departures minus its arrivals, up to and including each time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

NEVER = 2**30  # later than any time of day; -NEVER is earlier than any


@dataclass(frozen=True, eq=False)
class DeficitFunction:
    """A step function that stands at `levels[i]` from `times[i]` on. It starts at 0, at -NEVER."""

    times: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, departures: np.ndarray, arrivals: np.ndarray) -> "DeficitFunction":
        events = np.concatenate([[-NEVER], departures, arrivals])
        changes = np.repeat([0, 1, -1], [1, len(departures), len(arrivals)])
        times, at = np.unique(events, return_inverse=True)
        return cls(times, np.bincount(at, changes).cumsum().astype(np.int64))

    @cached_property
    def peak(self) -> int:
        """D: how many buses must start the day here."""
        return int(self.levels.max())

    @cached_property
    def maximal_intervals(self) -> np.ndarray:
        """Rows of (start, end): the stretches at the peak. The end is the instant at which the function drops."""
        edges = np.flatnonzero(np.diff(self.levels == self.peak, prepend=False, append=False))
        return np.append(self.times, NEVER)[edges].reshape(-1, 2)

    @property
    def hollows(self) -> np.ndarray:
        """Rows of (start, end): the stretches before, between and after the maximal intervals."""
        hollows = np.concatenate([[-NEVER], self.maximal_intervals.ravel(), [NEVER]]).reshape(-1, 2)
        return hollows[hollows[:, 0] < hollows[:, 1]]

    def hollows_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Start and end of the hollow that holds each time. Within a maximal interval that is the instant itself."""
        starts, ends = self.maximal_intervals.T
        begun = np.searchsorted(starts, times, side="right")
        start, end = np.append(-NEVER, ends)[begun], np.append(starts, NEVER)[begun]
        at_peak = times < start
        return np.where(at_peak, times, start), np.where(at_peak, times, end)
