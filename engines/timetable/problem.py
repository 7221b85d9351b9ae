"""One line's timetabling problem: its trips, its riders, the fleet, and the scheduler's rules."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engines.demand.model import Demand
from engines.line import Line, Timetable
from engines.vehicles import VehicleType

DAY_MINUTES = 48 * 60


def minute_of(seconds: np.ndarray) -> np.ndarray:
    """Where a time falls in an array of rules."""
    return (np.nan_to_num(seconds, posinf=0, neginf=0) // 60).clip(0, DAY_MINUTES - 1).astype(int)


@dataclass(frozen=True, eq=False)
class Rules:
    """What the scheduler asks of a line, for each minute of the service day.

    max_headway, min_headway: seconds. clock_face: whether departures must repeat each hour.
    desired_load[minute, vehicle]. crowding_risk: the highest accepted chance that a load is above it.
    max_load_factor: no expected load may be more than this many times it.
    """

    max_headway: np.ndarray
    min_headway: np.ndarray
    clock_face: np.ndarray
    desired_load: np.ndarray
    crowding_risk: float = 1.0
    max_load_factor: float = np.inf

    @classmethod
    def all_day(cls, vehicles: tuple[VehicleType, ...], max_headway: float) -> "Rules":
        return cls(
            np.full(DAY_MINUTES, float(max_headway)),
            np.zeros(DAY_MINUTES),
            np.zeros(DAY_MINUTES, bool),
            np.tile([float(vehicle.desired_load) for vehicle in vehicles], (DAY_MINUTES, 1)),
        )


@dataclass(frozen=True)
class Limits:
    """What earlier plans promised a line's riders, so that small losses cannot add up from plan to plan.

    A line whose crowded share has passed `most_crowded` has outgrown its timetable, and goes back to `aim_crowded`.
    """

    most_wait: float = np.inf
    most_crowded: float = np.inf
    aim_crowded: float = np.inf


@dataclass(frozen=True, eq=False)
class LineProblem:
    """`pinned` (must run as it is), `todays_vehicle` and `allowed[trip, vehicle]` are for each of today's trips."""

    line: Line
    demand: Demand
    vehicles: tuple[VehicleType, ...]
    rules: Rules
    pinned: np.ndarray
    todays_vehicle: np.ndarray
    allowed: np.ndarray
    limits: Limits = field(default_factory=Limits)

    @cached_property
    def today(self) -> Timetable:
        return self.line.today(self.todays_vehicle)

    @cached_property
    def fixed(self) -> np.ndarray:
        """Trips that stay: pinned, or carrying a spike, or with too few counts to know who would be left behind."""
        return self.pinned | self.demand.spike | ~self.demand.counted

    @cached_property
    def may_run(self) -> np.ndarray:
        """[trip, vehicle]. A trip whose load is unknown gets nothing smaller than it has today."""
        large_enough = np.arange(len(self.vehicles)) <= self.todays_vehicle[:, None]
        usable = self.allowed & (large_enough | self.demand.counted[:, None])
        return np.where(usable.any(axis=1, keepdims=True), usable, self.allowed)
