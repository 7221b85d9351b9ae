"""Tells a real surge, such as a school bell, from a bus that was only late."""

import numpy as np

from engines.demand.sample import Sample
from engines.demand.smoothing import USUAL_WIDTH, Smoother

LEAST_DAYS = 2
LEAST_RIDERS = 10
SURE = 4  # standard errors


def find_spikes(sample: Sample) -> np.ndarray:
    """Which counts are of a departure that is much fuller than its time of day explains, day after day.

    Bunching fails one of two tests: it does not come back every day, or the buses beside it are light by as much.
    """
    smoother = Smoother(sample)
    _, trip, days = np.unique(sample.departure, return_inverse=True, return_counts=True)
    highest = np.nan_to_num(sample.load).max(axis=1)

    def surplus(without: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rate = smoother.at_counts(smoother.ratio(sample.load, sample.headway, USUAL_WIDTH, ~without[trip]))
        expected = np.nan_to_num(rate * np.maximum(sample.gap, sample.headway)).max(axis=1)
        extra = highest - expected
        scaled = extra / np.sqrt(expected + 1)
        noise = max(1.4826 * np.median(np.abs(scaled - np.median(scaled))), 1)  # unmoved by the spikes themselves
        return np.bincount(trip, extra) / days, scaled / noise

    def stands_out(extra: np.ndarray, score: np.ndarray, sure: float) -> np.ndarray:
        most_days = np.bincount(trip, score > 1.5) >= 0.8 * days
        certain = np.bincount(trip, score) / np.sqrt(days) > sure
        return (days >= LEAST_DAYS) & (extra >= LEAST_RIDERS) & most_days & certain

    # A spike lifts the curve that it is measured against, so suspects are measured again without it.
    suspect = stands_out(*surplus(np.zeros(len(days), bool)), SURE / 2)
    if not suspect.any():
        return suspect[trip]
    extra, score = surplus(suspect)
    beside = np.convolve(np.pad(extra.clip(max=0), 1), [1, 0, 1], "valid")
    return (suspect & stands_out(extra, score, SURE) & (extra + beside > extra / 2))[trip]
