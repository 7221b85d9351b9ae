"""Ceder's two principles: even headways with smooth transitions, and even loads. Times are minutes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engines.demand.curve import LoadCurve


@dataclass(frozen=True)
class Period:
    """A part of the day, from the end of the one before it."""

    end: float
    desired_load: float
    max_headway: float = np.inf


def bus_curve(curve: LoadCurve, periods: Sequence[Period]) -> LoadCurve:
    """Buses needed so far, fractions included: each period's riders over its desired load, or the policy minimum."""
    edges = np.array([curve.start, *(period.end for period in periods)])
    for_riders = np.diff(curve.at(edges)) / [period.desired_load for period in periods]
    for_policy = np.diff(edges) / [period.max_headway for period in periods]
    return LoadCurve(edges, np.append(0, np.maximum(for_riders, for_policy).cumsum()))


def even_headways(curve: LoadCurve, periods: Sequence[Period]) -> np.ndarray:
    """Principle 1: after the curve's start, a bus leaves each time the accumulated frequency gains one. Not rounded."""
    buses = bus_curve(curve, periods)
    return np.array([buses.reaches(n) for n in range(1, int(buses.riders[-1] + 1e-9) + 1)])


def even_loads(curve: LoadCurve, periods: Sequence[Period]) -> np.ndarray:
    """Principle 2: a bus leaves each time the curve gains the desired load of the period that it would leave in."""
    departures, last = [], curve.start
    opens = [curve.start, *(period.end for period in periods)]
    for start, period in zip(opens, periods, strict=False):
        while True:
            full = curve.reaches(float(curve.at(last)) + period.desired_load)
            due = max(min(full, last + period.max_headway), start)
            if due > period.end + 1e-9:
                break
            departures.append(last := due)
    return np.array(departures)


def to_the_minute(times: np.ndarray) -> np.ndarray:
    """Rounding comes last, so that its errors do not add up."""
    return np.unique(np.floor(times + 0.5))
