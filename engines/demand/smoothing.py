"""Riders per second at each point through the day, smoothed over nearby counts; and how much to smooth."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from engines.demand.sample import Sample

BIN = 300
WIDTHS = (10, 15, 20, 30, 45, 60, 90)  # minutes: standard deviations of the kernel
USUAL_WIDTH = 30
MOST_FOLDS = 5


@lru_cache(maxsize=64)
def _kernel(width: float, bins: int) -> np.ndarray:
    """A bell, with a faint wide skirt so that a time far from every count borrows from the nearest."""
    apart = np.subtract.outer(np.arange(bins), np.arange(bins)) * (BIN / 60)
    return np.exp(-0.5 * (apart / width) ** 2) + 1e-4 / (1 + (apart / 60) ** 4)


class Smoother:
    """Kernel sums of a sample's values, on a grid of five-minute bins."""

    def __init__(self, sample: Sample) -> None:
        middle = sample.time - sample.headway / 2  # when its riders arrived
        self.bins = 48 * int(np.nanmax(middle, initial=0) // (48 * BIN) + 2)
        self.bin = (np.nan_to_num(middle) // BIN).clip(0).astype(int)
        self.seen = np.isfinite(sample.load)
        self.centres = (np.arange(self.bins) + 0.5) * BIN

    def ratio(self, above: np.ndarray, below: np.ndarray, width: float, trips: np.ndarray | None = None) -> np.ndarray:
        """[point, bin]: the smoothed sum of `above` over that of `below`, from these trips; 0 with no counts."""
        use = self.seen & np.isfinite(above) & (True if trips is None else trips[:, None])
        points = use.shape[1]
        cell = (self.bin + self.bins * np.arange(points))[use]
        sums = np.array([np.bincount(cell, values[use], points * self.bins) for values in (above, below)])
        top, bottom = sums.reshape(2, points, self.bins) @ _kernel(width, self.bins)
        return top / bottom.clip(min=1e-300)

    def at_counts(self, grid: np.ndarray) -> np.ndarray:
        """[count, point]: a grid's value where each count fell."""
        return np.where(self.seen, grid[np.arange(len(grid)), self.bin], np.nan)


def folds_of(day: np.ndarray) -> np.ndarray:
    """Whole days are left out together; with a single day, trips are."""
    days, number = np.unique(day, return_inverse=True)
    return (number if len(days) > 1 else np.arange(len(day))) % MOST_FOLDS


def left_out_loads(sample: Sample, width: float) -> np.ndarray:
    """Each count's load, as the other days would have predicted it."""
    smoother, fold = Smoother(sample), folds_of(sample.day)
    predicted = np.full(sample.load.shape, np.nan)
    for out in np.unique(fold):
        rate = smoother.ratio(sample.load, sample.headway, width, fold != out)
        predicted[fold == out] = (smoother.at_counts(rate) * sample.headway)[fold == out]
    return predicted


def choose_widths(samples: Sequence[Sample]) -> list[int]:
    """The width that best predicts days left out: the network's, unless a line's own is clearly better for it."""
    errors = [_errors(sample) for sample in samples]
    common = int(np.argmin(sum(error.sum(axis=1) for error in errors)))
    widths = []
    for error in errors:
        own = int(error.sum(axis=1).argmin())
        gain = error[common] - error[own]
        widths.append(WIDTHS[own if gain.sum() > 2 * gain.std() * np.sqrt(len(gain)) else common])
    return widths


def _errors(sample: Sample) -> np.ndarray:
    """[width, count]: squared errors at a few points along the line. Neighbouring points tell the same story."""
    counted = np.flatnonzero(np.isfinite(sample.load).any(axis=0))
    few = counted[:: max(len(counted) // 6, 1)]
    columns = (values[:, few] for values in (sample.time, sample.gap, sample.headway, sample.load, sample.ons))
    thin = Sample(sample.day, sample.departure, *columns)
    return np.array([np.nansum((left_out_loads(thin, width) - thin.load) ** 2, axis=1) for width in WIDTHS])
