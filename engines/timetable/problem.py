"""One line's timetabling problem: its trips, its riders, the fleet, and the scheduler's rules."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engines.demand.sample import Demand
from engines.model.costs import Rates
from engines.model.line import Line, Timetable
from engines.model.line_rules import LineRules
from engines.model.vehicles import VehicleType, large_enough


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
    rules: LineRules
    pinned: np.ndarray
    todays_vehicle: np.ndarray
    allowed: np.ndarray
    limits: Limits = field(default_factory=Limits)

    @cached_property
    def rates(self) -> Rates:
        return Rates.of(self.vehicles)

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
        usable = self.allowed & (large_enough(self.vehicles)[self.todays_vehicle] | self.demand.counted[:, None])
        return np.where(usable.any(axis=1, keepdims=True), usable, self.allowed)
