"""The cumulative load curve: how many riders have crossed the max load point by each time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class LoadCurve:
    """Piecewise linear: riders arrive at an even rate between two of its points. Times are minutes."""

    minutes: np.ndarray
    riders: np.ndarray

    @classmethod
    def observed(cls, start: float, departures: Sequence[float], loads: Sequence[float]) -> "LoadCurve":
        """From the loads of successive departures after one at `start`."""
        minutes, riders = np.array([start, *departures], float), np.cumsum([0.0, *loads])
        usable = len(minutes) == len(riders) > 1 and np.isfinite([minutes, riders]).all()
        if not usable or (np.diff(minutes) <= 0).any() or (np.diff(riders) < 0).any():
            raise ValueError("Give departures in rising order after the start, each with a load of 0 or more.")
        return cls(minutes, riders)

    @property
    def start(self) -> float:
        return float(self.minutes[0])

    @property
    def end(self) -> float:
        return float(self.minutes[-1])

    def at(self, minutes: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(minutes, float), self.minutes, self.riders)

    def loads(self, departures: ArrayLike) -> np.ndarray:
        """The expected load of each departure after the curve's start."""
        return np.diff(self.at(departures), prepend=self.riders[0])

    def reaches(self, riders: float) -> float:
        """The first time at which the curve stands at `riders`; infinity if it never does."""
        after = int(np.searchsorted(self.riders, riders - 1e-9))
        if after == len(self.riders):
            return np.inf
        step = slice(max(after - 1, 0), after + 1)
        return float(np.interp(riders, self.riders[step], self.minutes[step]))

    def between(self, start: float, end: float) -> "LoadCurve":
        minutes = np.array([start, *self.minutes[(self.minutes > start) & (self.minutes < end)], end])
        return LoadCurve(minutes, self.at(minutes) - self.at(start))
