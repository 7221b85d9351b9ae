"""Puts a line's riders on a timetable: each takes the next bus that crosses their segment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from engines.demand.sample import Demand
from engines.model.headways import GATHERING, LONG_BREAK
from engines.model.line import Timetable, unsorted
from engines.model.regularity import felt_share
from engines.model.times import minute_of
from engines.timetable.criteria import headway_deviation
from engines.timetable.problem import LineProblem


@dataclass(frozen=True, eq=False)
class Replay:
    """For each departure: its highest expected `load` and that load's standard `deviation`; its `boardings` and the
    minutes that they `waited`, or `felt` if they time their arrival; and `desired[departure, vehicle]`.
    Where not `counted`, these rest on distant counts.
    """

    counted: np.ndarray
    load: np.ndarray
    deviation: np.ndarray
    boardings: np.ndarray
    waited: np.ndarray
    felt: np.ndarray
    desired: np.ndarray
    at_trunk: np.ndarray  # sorted passing times at the busiest segment
    capacity: np.ndarray  # by vehicle
    scatter: float  # as in `Demand`

    @cached_property
    def crowded(self) -> np.ndarray:
        """[departure, vehicle]: the riders expected above the desired load."""
        return expected_excess(self.load[:, None], self.deviation[:, None], self.desired)

    @property
    def overloaded(self) -> np.ndarray:
        """[departure, vehicle]: the riders above the desired load on an average day."""
        return (self.load[:, None] - self.desired).clip(min=0)

    @cached_property
    def left_behind(self) -> np.ndarray:
        """[departure, vehicle]: the riders expected above the capacity."""
        return self.beyond_capacity(self.load[:, None], self.deviation[:, None])

    def beyond_capacity(self, load: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        """The same for other loads, by vehicle on the last axis. Bunching counts: a late bus leaves riders behind."""
        return expected_excess(load, np.maximum(deviation, self.scatter * load), self.capacity)

    @cached_property
    def fullness(self) -> np.ndarray:
        """[measure, departure, vehicle]: `crowded`, `overloaded` and `left_behind`."""
        return np.stack([self.crowded, self.overloaded, self.left_behind])

    @property
    def misfit(self) -> np.ndarray:
        """[departure, vehicle]: how far the load is expected to be from the desired one, either way."""
        return 2 * self.crowded + self.desired - self.load[:, None]


@dataclass(frozen=True)
class Figures:
    """Sums over counted departures, so that lines add up to a network."""

    boardings: float = 0.0
    waited: float = 0.0
    load: float = 0.0
    crowded: float = 0.0
    desired: float = 0.0
    misfit: float = 0.0
    headways: float = 0.0
    unevenness: float = 0.0
    overloaded: float = 0.0
    left_behind: float = 0.0
    felt: float = 0.0

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def mean_wait_minutes(self) -> float:
        return self.waited / max(self.boardings, 1e-9)

    @property
    def felt_wait_minutes(self) -> float:
        return self.felt / max(self.boardings, 1e-9)

    @property
    def crowded_share(self) -> float:
        return self.crowded / max(self.load, 1e-9)

    @property
    def overloaded_share(self) -> float:
        return self.overloaded / max(self.load, 1e-9)

    @property
    def left_behind_share(self) -> float:
        return self.left_behind / max(self.load, 1e-9)

    @property
    def fullness(self) -> np.ndarray:
        """As in `Replay`."""
        return np.array([self.crowded, self.overloaded, self.left_behind])

    @property
    def load_discrepancy(self) -> float:
        return self.misfit / max(self.desired, 1e-9)

    @property
    def headway_deviation(self) -> float:
        return self.unevenness / max(self.headways, 1e-9)


def normal_loss(z: np.ndarray) -> np.ndarray:
    """The mean amount by which a standard normal exceeds `z`."""
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * ndtr(-z)


def expected_excess(load: np.ndarray, deviation: np.ndarray, desired: np.ndarray) -> np.ndarray:
    deviation = np.maximum(deviation, 1e-6)
    return deviation * normal_loss((desired - load) / deviation)


def load_deviation(load: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Riders come by chance, and on top of that the whole load swings from day to day."""
    return np.sqrt(load + (spread * load) ** 2)


def replay(problem: LineProblem, timetable: Timetable, demand: Demand | None = None) -> Replay:
    """With the problem's riders, or with those of another `demand`."""
    demand = demand or problem.demand
    passing = problem.line.passing(timetable)
    order = np.argsort(passing, axis=0, kind="stable")
    passes = np.take_along_axis(passing, order, axis=0)
    load, ons = (np.where(np.isnan(passes), 0, np.diff(curve, axis=0, prepend=0)) for curve in demand.until(passes))
    gap = np.diff(passes, axis=0, prepend=np.nan)
    gap = np.where(gap <= LONG_BREAK, gap, GATHERING)
    waited = ons * gap / 120
    highest = unsorted(load, order).max(axis=1).clip(min=0)
    boardings, minutes, felt = (
        np.bincount(order.ravel(), each.ravel(), len(order)) for each in (ons, waited, waited * felt_share(gap))
    )
    trunk = passes[:, demand.riders[:, -1].argmax()]
    return Replay(
        demand.counted[timetable.source],
        highest,
        load_deviation(highest, demand.spread[timetable.source]),
        boardings,
        minutes,
        felt,
        problem.rules.desired_load[minute_of(timetable.departure)],
        trunk[np.isfinite(trunk)],
        np.array([vehicle.capacity for vehicle in problem.vehicles]),
        problem.demand.scatter,
    )


def figures_of(played: Replay, vehicle: np.ndarray, period_minutes: int = 60) -> Figures:
    on = np.arange(len(vehicle)), vehicle
    deviation, headways = headway_deviation(played.at_trunk / 60, period_minutes)
    return Figures(
        boardings=played.boardings @ played.counted,
        waited=played.waited @ played.counted,
        load=played.load @ played.counted,
        crowded=played.crowded[on] @ played.counted,
        desired=played.desired[on] @ played.counted,
        misfit=played.misfit[on] @ played.counted,
        headways=headways,
        unevenness=deviation * headways,
        felt=played.felt @ played.counted,
        overloaded=played.overloaded[on] @ played.counted,
        left_behind=played.left_behind[on] @ played.counted,
    )


def segment_loads(problem: LineProblem, timetable: Timetable) -> np.ndarray:
    """[departure, point]: the riders on board; 0 where it does not pass."""
    passing = problem.line.passing(timetable)
    order = np.argsort(passing, axis=0, kind="stable")
    riders, _ = problem.demand.until(np.take_along_axis(passing, order, axis=0))
    return unsorted(np.nan_to_num(np.diff(riders, axis=0, prepend=0)), order)
