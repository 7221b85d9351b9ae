"""Even headways and even loads at once, with several vehicle sizes: the 21 timetables. Times are minutes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engines.demand.curve import LoadCurve
from engines.timetable.criteria import headway_deviation, load_discrepancy, unbeaten
from engines.timetable.principles import Period, bus_curve

STRATEGIES = ("C1", "C2", "C3")
SMALL, LARGE = 0.2, 0.5  # shares of the even headway
# How far a departure may move, earlier and later.
SHIFTS = {
    "no shift": (0.0, 0.0),
    "a little later": (0.0, SMALL),
    "much later": (0.0, LARGE),
    "a little earlier": (SMALL, 0.0),
    "much earlier": (LARGE, 0.0),
    "a little either way": (SMALL, SMALL),
    "much either way": (LARGE, LARGE),
}

Sizes = Callable[[float], Sequence[float]]  # the vehicles' desired loads at a time of day


@dataclass(frozen=True, eq=False)
class Departures:
    """A timetable at the max load point: for each departure its minute, desired load and expected load."""

    label: str
    minutes: np.ndarray
    sizes: np.ndarray
    loads: np.ndarray


def pick_size(strategy: str, load: float, sizes: Sequence[float]) -> float:
    """C1 may crowd, C2 may run empty seats, C3 takes the closest (of two, the larger)."""
    if strategy == "C1":
        return max((size for size in sizes if size <= load), default=min(sizes))
    if strategy == "C2":
        return min((size for size in sizes if size >= load), default=max(sizes))
    return min(sizes, key=lambda size: (abs(size - load), -size))


def shifted(curve: LoadCurve, last: float, even: float, size: float, shift: str) -> float:
    """Move a departure from its `even` time toward the time at which its load fits its vehicle."""
    earlier, later = (share * (even - last) for share in SHIFTS[shift])
    return min(max(curve.reaches(float(curve.at(last)) + size), even - earlier), even + later)


def combine(curve: LoadCurve, periods: Sequence[Period], sizes: Sizes, strategy: str, shift: str) -> Departures:
    buses = bus_curve(curve, periods)
    ends = [period.end for period in periods]
    chosen: dict[float, float] = {}
    last = curve.start
    while (even := buses.reaches(float(buses.at(last)) + 1)) <= curve.end:
        size = pick_size(strategy, float(curve.at(even) - curve.at(last)), sizes(even))
        latest = min(last + periods[int(np.searchsorted(ends, even - 1e-9))].max_headway, curve.end)
        last = min(shifted(curve, last, even, size, shift), max(latest, even))
        chosen[np.floor(last + 0.5)] = size
    minutes = np.array(list(chosen))
    return Departures(f"{strategy}, {shift}", minutes, np.array(list(chosen.values())), curve.loads(minutes))


def all_combinations(curve: LoadCurve, periods: Sequence[Period], sizes: Sizes) -> list[Departures]:
    return [combine(curve, periods, sizes, strategy, shift) for strategy in STRATEGIES for shift in SHIFTS]


def pareto_frontier(timetables: Sequence[Departures], period_minutes: int = 60) -> list[Departures]:
    """Those that no other beats on both load discrepancy and headway deviation; of equals, the first."""
    scores = [
        (load_discrepancy(t.loads, t.sizes), headway_deviation(t.minutes, period_minutes)[0])
        if len(t.loads)
        else (0, 0)
        for t in timetables
    ]
    best = unbeaten(scores)
    return [t for n, t in enumerate(timetables) if best[n] and scores.index(scores[n]) == n]
