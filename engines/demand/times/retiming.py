"""A pattern's new stop times: in each time band, the agency's with whole minutes added where they are lost."""

import numpy as np

from engines.demand.times.bands import time_bands
from engines.demand.times.excess import SLOT, Excess
from engines.demand.times.pattern import TimedPattern

BAND_WORTH = 4 * 60**2  # a further band must mend as much as four trips that are a minute out
LEAST_CHANGE = 45  # seconds; times that are this close to the estimate stay
SURE = 2  # standard errors
LEAST_SHARE = 0.25  # of a segment's time is always left to it


def new_arrivals(pattern: TimedPattern, excess: Excess, *, settled: bool) -> np.ndarray:
    """A grid like `pattern.today`. `settled` times are an earlier estimate, and stay until they are surely wrong."""
    running, arrivals = pattern.agency[:, -1], pattern.today.copy()
    if not (excess.proved or settled):
        return arrivals
    wanted = running * excess.share
    band = time_bands(pattern.departure // SLOT, wanted, BAND_WORTH)
    starts = pattern.departure[np.flatnonzero(np.diff(band)) + 1] // SLOT * SLOT
    counted_in = np.searchsorted(starts, pattern.counted_departure, side="right")
    all_day = _uneven(pattern, np.ones(len(counted_in), bool), 0)
    for n in range(band.max() + 1):
        own = band == n
        added, has = wanted[own].mean(), (pattern.today[:, -1] - running)[own].mean()
        doubt = LEAST_CHANGE + settled * SURE * (excess.error * running.clip(min=1))[own].mean()
        if abs(added - has) > doubt:
            uneven = _uneven(pattern, counted_in == n, all_day)
            arrivals[own] = _spread(pattern, own, uneven, round(added / 60) * 60 * excess.proved)
    return arrivals


def _uneven(pattern: TimedPattern, counted: np.ndarray, usual: np.ndarray | float) -> np.ndarray:
    """By segment, its excess less the whole trip's, on the `counted` trips. It is `usual` unless surely otherwise."""
    timed, excess = (grid[counted] for grid in pattern.by_segment)
    beyond, total = excess - timed * (pattern.excess[counted, None] + usual), timed.sum(axis=0).clip(min=1)
    mean, count = beyond.sum(axis=0) / total, (timed > 0).sum(axis=0)
    variance = ((beyond - timed * mean) ** 2).sum(axis=0) / total**2 * count / (count - 3).clip(min=1)
    return usual + mean * (count > 3) * (1 - SURE**2 * variance / (mean**2 + 1e-12)).clip(min=0)


def _spread(pattern: TimedPattern, trips: np.ndarray, uneven: np.ndarray, added: int) -> np.ndarray:
    """The agency's arrivals of those trips with `added` seconds, shared among the segments."""
    agency, points = pattern.agency[trips], pattern.timepoints
    if not added:
        return in_order(agency, pattern.dwell[trips])
    ruler = np.maximum.accumulate(agency.mean(axis=0)) + np.arange(agency.shape[1]) * 1e-3
    segments = np.diff(ruler[points])
    level = (added - segments @ uneven) / segments.sum()
    new = segments * np.maximum(1 + level + uneven, LEAST_SHARE)
    later = np.r_[0, (new * (segments.sum() + added) / new.sum() - segments).cumsum()]
    # A timetable in whole minutes stays one.
    step = np.where(((agency + pattern.departure[trips, None]) % 60 == 0).all(axis=0), 60, 1)
    later = np.interp(ruler, ruler[points], (later / step[points]).round() * step[points])
    return in_order(agency + ((later / step).round() * step).astype(int), pattern.dwell[trips])


def in_order(arrivals: np.ndarray, dwell: np.ndarray) -> np.ndarray:
    """With no stop reached before the last has been left, nor after the trip's end."""
    stood = dwell.cumsum(axis=1) - dwell
    moving = arrivals - stood
    return np.maximum.accumulate(np.minimum(moving, moving[:, -1:].clip(min=0)), axis=1) + stood
