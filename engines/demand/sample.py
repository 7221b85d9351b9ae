"""A line's counts, and the demand that is estimated from them."""

from dataclasses import dataclass

import numpy as np

from engines.model.line import Line, gathering_times, unsorted


@dataclass(frozen=True, eq=False)
class Sample:
    """Counted trips. `day` and `departure` have an entry for each; the rest a row for each, a column for each point.

    `gap` and `headway` are those of the timetable that ran that day: the scheduled time since the bus before, and the
    mean of that over the buses around. NaN marks a point that the trip did not pass or that was not counted.
    """

    day: np.ndarray
    departure: np.ndarray
    time: np.ndarray
    gap: np.ndarray
    headway: np.ndarray
    load: np.ndarray
    ons: np.ndarray

    def __len__(self) -> int:
        return len(self.day)

    def only(self, which: np.ndarray) -> "Sample":
        return Sample(*(getattr(self, name)[which] for name in self.__dataclass_fields__))


@dataclass(frozen=True, eq=False)
class CountEvidence:
    """A line's counts, and the width in minutes over which they are smoothed."""

    sample: Sample
    width: float


@dataclass(frozen=True, eq=False)
class Demand:
    """Riders at each point of a line, summed minute by minute from `start` (seconds).

    riders[point, minute]: who have crossed the segment. boardings[point, minute]: who have boarded at its first stop.
    The rest has an entry for each of today's trips.
    spread: how much a load varies from day to day around then, as a share of it, beyond the chance of counting.
    counted: whether there are enough counts around the trip to know its load.
    spike: whether it carries a surge of its own, such as a school's.

    scatter: how much one bus's highest load varies, bunching included, as a share of it. It is for the whole line.
    """

    start: int
    riders: np.ndarray
    boardings: np.ndarray
    spread: np.ndarray
    counted: np.ndarray
    spike: np.ndarray
    scatter: float = 0.0

    def until(self, times: np.ndarray, points: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Riders and boardings until `times[:, point]`; NaN where the time is."""
        width = self.riders.shape[1]
        minute = ((times - self.start) / 60).clip(0, width - 1.000001)
        whole = np.fmax(minute, 0).astype(int)
        cell = whole + width * (np.arange(len(self.riders)) if points is None else points)
        part = minute - whole

        def read(curves: np.ndarray) -> np.ndarray:
            before = curves.take(cell).astype(float)
            return before + part * (curves.take(cell + 1) - before)

        return read(self.riders), read(self.boardings)


def gaps_and_headways(line: Line) -> tuple[np.ndarray, np.ndarray]:
    """For each of today's trips at each point: the gap before it, and the mean gap of the five buses around it.

    A load is divided by the second, since the first is next to nothing where two buses leave a minute apart.
    """
    order = np.argsort(line.passing(line.today()), axis=0, kind="stable")
    gaps = gathering_times(line.todays_passes)
    padded = np.pad(gaps, ((2, 2), (0, 0)), constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, 5, axis=0)
    weights = np.array([1, 2, 2, 2, 1])  # so that two alternating gaps weigh the same
    headways = np.nan_to_num(around) @ weights / (np.isfinite(around) @ weights).clip(min=1)
    return unsorted(gaps, order), unsorted(np.where(np.isnan(gaps), np.nan, headways.clip(min=30)), order)
