"""What makes a timetable good: short waits, even headways and loads that fit the vehicles."""

import numpy as np
from numpy.typing import ArrayLike

from engines.model.headways import LONG_BREAK


def expected_wait(headways: ArrayLike) -> float:
    """Of a rider who arrives at random."""
    headways = np.asarray(headways, float)
    return float(headways.mean() / 2 * (1 + headways.var() / headways.mean() ** 2))


def load_discrepancy(loads: ArrayLike, desired_loads: ArrayLike) -> float:
    return float(np.abs(np.subtract(loads, desired_loads)).sum() / np.sum(desired_loads))


def headway_deviation(departures: ArrayLike, period_minutes: int = 60) -> tuple[float, int]:
    """How much longer riders wait than at even headways, period by period; and how many headways that covers.

    Departures are minutes, in order. A break in service is no headway.
    """
    departures = np.asarray(departures, float)
    headways = np.diff(departures)
    real = headways * 60 <= LONG_BREAK
    headways, period = headways[real], np.unique(departures[1:][real] // period_minutes, return_inverse=True)[1]
    count = np.bincount(period)
    mean = np.bincount(period, headways) / count
    # By `expected_wait`, the share by which a period's wait is longer is its variance over its squared mean.
    total = (np.bincount(period, (headways - mean[period]) ** 2) / np.maximum(mean**2, 1e-12)).sum()
    return float(total) / max(len(headways), 1), len(headways)


def unbeaten(criteria: ArrayLike) -> np.ndarray:
    """Which rows are on the Pareto frontier: no other is as low on every column and lower on one."""
    rows = np.asarray(criteria, float)
    beats = (rows[:, None] <= rows).all(axis=2) & (rows[:, None] < rows).any(axis=2)
    return beats.sum(axis=0) == 0
