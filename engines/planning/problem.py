"""What the planning of a network is given."""

from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from engines.blocking.solve import BlockingMethod
from engines.demand.sample import CountEvidence
from engines.model.line import NamedLine
from engines.model.line_rules import RuleBook
from engines.model.network import Network
from engines.model.vehicles import VehicleType, usual_type
from engines.planning.goal import Goal
from engines.timetable.problem import Limits

Progress = Callable[[str], None]  # is told what is being done


@dataclass(frozen=True)
class Note:
    """Something that the scheduler should know about a plan."""

    kind: Literal[
        "goal_not_met",
        "baseline_blocked",
        "shifts_not_used",
        "vehicles_assumed",
        "lines_not_counted",
        "forecast_in_sample",
        "forecast_above_today",
    ]
    message: str


@dataclass(frozen=True)
class BlockingOptions:
    """`steady`: today's blocks are our own last plan, and are to change as little as they can."""

    method: BlockingMethod = "exact"
    time_limit: float = 120  # seconds, for all day types together
    steady: bool = False
    patience: float = 1  # times the limit, for which the search may really go on


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """A network's lines, with their counts and rules.

    evidence: by a line's name, for the lines that have at least `min_counted_trips`. The others keep today's trips.
    todays_seats: by trip id, where the size of today's bus is known.
    limits: by route, direction and kind of day, what earlier plans promised.
    drawn: route plans from earlier runs, which save time and change nothing. This run's are added.
    """

    network: Network
    vehicles: tuple[VehicleType, ...]
    goal: Goal
    rules: RuleBook
    lines: tuple[NamedLine, ...]
    evidence: Mapping[str, CountEvidence]
    min_counted_trips: int
    todays_seats: pd.Series
    limits: Mapping[tuple[str, str, str], Limits] = field(default_factory=dict)
    blocking: BlockingOptions = field(default_factory=BlockingOptions)
    drawn: MutableMapping[str, bytes] = field(default_factory=dict)
    owned: Mapping[str, int] = field(default_factory=dict)  # by type, where today's fleet is not the one available

    @property
    def usual_vehicle(self) -> int:
        """The type that a route with no counts is taken to need. Putting a smaller one on offer does not lower it."""
        usual = usual_type(self.vehicles)
        return next((n for n in range(usual, -1, -1) if self.owned.get(self.vehicles[n].name) != 0), usual)

    @property
    def todays_vehicles(self) -> tuple[VehicleType, ...]:
        return tuple(replace(each, available=self.owned.get(each.name, each.available)) for each in self.vehicles)
