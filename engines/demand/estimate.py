"""Estimates a line's demand, and its spread from day to day, from a sample of counted trips."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from engines.demand.sample import Demand, Sample
from engines.demand.smoothing import BIN, Smoother, left_out_loads
from engines.demand.spikes import find_spikes
from engines.model.line import Line, gathering_times

NEARBY = 5400  # seconds either side of a trip within which counts say something about it
LEAST_NEARBY = 2
COUNTED_SHARE = 0.9  # of a trip's segments
SPREAD_WIDTH = 120  # minutes; a variance needs more counts than a mean
MOST_DAYS = 30  # that are smoothed apart
SPREAD_PRIOR = 10  # the line's own spread weighs as much as this many counts

# The load profiles and the plan both need it.
_estimated: WeakKeyDictionary[Sample, dict[tuple[Line, float], Demand]] = WeakKeyDictionary()


def estimate_demand(line: Line, sample: Sample, width: float) -> Demand:
    """Smooth the sample over `width` minutes, apart from its spikes."""
    known = _estimated.setdefault(sample, {})
    if (line, width) not in known:
        known[line, width] = _estimate(line, sample, width)
    return known[line, width]


def _estimate(line: Line, sample: Sample, width: float) -> Demand:
    is_spike = find_spikes(sample)
    spike = np.isin(line.departure, sample.departure[is_spike]) & ~line.repeats
    passing = line.passing(line.today())
    spread = _spread(sample.only(~is_spike), width, passing)
    scatter = _scatter(sample.only(~is_spike), width)
    return Demand(*_curves(line, sample, width, is_spike), spread, _counted(line, sample, passing), spike, scatter)


def reestimated(demand: Demand, line: Line, sample: Sample, width: float) -> Demand:
    """The riders that a part of the sample shows. A part is too small to judge spikes or spread anew."""
    is_spike = np.isin(sample.departure, line.departure[demand.spike])
    _, riders, boardings = _curves(line, sample, width, is_spike)
    return replace(demand, riders=riders, boardings=boardings)


def _curves(line: Line, sample: Sample, width: float, is_spike: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    usual = sample.only(~is_spike)
    smoother = Smoother(usual)
    start = int(np.nanmin(line.todays_passes) // 60 - 32) * 60
    minutes = np.arange(start, np.nanmax(line.todays_passes) + 120, 60)
    open_seconds = _seconds_in_service(line, minutes)
    passing = line.passing(line.today())
    curves = []
    for name in ("load", "ons"):
        rate = smoother.ratio(getattr(usual, name), usual.headway, width)
        rate = np.array([np.interp(minutes + 30, smoother.centres, row) for row in rate])
        arriving = rate * open_seconds
        for trip in np.flatnonzero(np.isin(line.departure, sample.departure[is_spike]) & ~line.repeats):
            own = sample.only(is_spike & (sample.departure == line.departure[trip]))
            _add_surge(arriving, rate, (passing[trip] - start) // 60 - 1, getattr(own, name), own.gap)
        curves.append(np.pad(arriving.cumsum(axis=1), ((0, 0), (1, 0))).astype("float32"))
    return start, curves[0], curves[1]


def _seconds_in_service(line: Line, minutes: np.ndarray) -> np.ndarray:
    """[point, minute]: nobody waits before the first bus is due, after the last, or in a long break."""
    passes = line.todays_passes
    gathering = gathering_times(passes)
    edges = np.append(minutes, minutes[-1] + 60)
    seconds = []
    for times, lead in zip(passes.T, gathering.T, strict=True):
        times, lead = times[np.isfinite(times)], lead[np.isfinite(times)]
        so_far = np.column_stack([lead.cumsum() - lead, lead.cumsum()]).ravel()
        seconds.append(np.diff(np.interp(edges, np.column_stack([times - lead, times]).ravel(), so_far)))
    return np.array(seconds)


def _add_surge(arriving: np.ndarray, rate: np.ndarray, minute: np.ndarray, seen: np.ndarray, gap: np.ndarray) -> None:
    """Counts cannot say when a surge came, so it comes just before its bus: no earlier bus is credited with it."""
    points = np.flatnonzero(np.isfinite(minute) & np.isfinite(seen).any(axis=0))
    cell = points, minute[points].astype(int)
    arriving[cell] += np.nanmean(seen[:, points] - rate[cell] * gap[:, points], axis=0).clip(min=0)


def _spread(sample: Sample, width: float, passing: np.ndarray) -> np.ndarray:
    """For each trip, at its max load point: how far one day's smoothed load is from all days', as a share of it.

    Smoothing each day first leaves out bunching, which only moves riders from one bus to the next.
    """
    smoother, days = Smoother(sample), np.unique(sample.day, return_inverse=True)[1]
    groups = days % MOST_DAYS if days.any() else np.arange(len(days)) % 2
    rate = smoother.ratio(sample.load, sample.headway, width)
    expected = smoother.at_counts(rate) * sample.headway
    that_day = np.full_like(expected, np.nan)
    for group in np.unique(groups):
        own = groups == group
        that_day[own] = (smoother.at_counts(smoother.ratio(sample.load, sample.headway, width, own)) * sample.headway)[
            own
        ]
    variance, size = (that_day - expected) ** 2 * (groups.max() + 1) / max(groups.max(), 1), expected**2
    overall = np.nansum(variance) / max(np.nansum(size), 1e-9)
    local = smoother.ratio(variance, size, SPREAD_WIDTH)
    share = len(sample) / 4 / (len(sample) / 4 + SPREAD_PRIOR)  # about a quarter of the day is near any one time
    cell = np.arange(passing.shape[1]), (np.nan_to_num(passing) // BIN).clip(0, smoother.bins - 1).astype(int)
    busiest = np.where(np.isnan(passing), -1, rate[cell]).argmax(axis=1)
    blended = share * local[cell][np.arange(len(passing)), busiest] + (1 - share) * overall
    return np.sqrt(blended.clip(0, 1))


def _scatter(sample: Sample, width: float) -> float:
    """The relative deviation of counted trips' highest loads from what the other days lead one to expect."""
    seen, expected = (np.fmax.reduce(each, axis=1, initial=0) for each in (sample.load, left_out_loads(sample, width)))
    seen, expected = seen[expected > 0], expected[expected > 0]
    return float(np.sqrt(((seen - expected) ** 2).sum() / max((expected**2).sum(), 1e-9)).clip(max=1))


def _counted(line: Line, sample: Sample, passing: np.ndarray) -> np.ndarray:
    seen = np.sort(np.where(np.isfinite(sample.load), sample.time, np.inf), axis=0)
    nearby = np.column_stack(
        [
            np.searchsorted(times, due + NEARBY, "right") - np.searchsorted(times, due - NEARBY)
            for times, due in zip(seen.T, passing.T, strict=True)
        ]
    )
    crosses = np.isfinite(passing) & line.is_segment
    return ((nearby >= LEAST_NEARBY) & crosses).sum(axis=1) >= COUNTED_SHARE * crosses.sum(axis=1)
