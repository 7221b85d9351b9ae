"""What the scheduler asks of a line's timetable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engines.model.times import DAY_MINUTES, minute_of
from engines.model.vehicles import VehicleType


@dataclass(frozen=True, eq=False)
class LineRules:
    """The arrays have an entry for each minute of the service day."""

    max_headway: np.ndarray  # seconds: the policy headway
    min_headway: np.ndarray  # seconds
    clock_face: np.ndarray  # whether departures must repeat each hour
    keep: np.ndarray  # whether today's departures stay
    desired_load: np.ndarray  # [minute, vehicle type]
    crowding_risk: float = 1.0  # the highest accepted chance that a load is above the desired one
    max_load_factor: float = np.inf  # no expected load may be more than this many times the desired one
    regular_above: float = np.inf  # seconds: from this headway up, departures are to be easy to remember

    @classmethod
    def all_day(cls, vehicles: tuple[VehicleType, ...], max_headway: float) -> "LineRules":
        """No rule but a policy headway, in seconds."""
        return cls(
            np.full(DAY_MINUTES, float(max_headway)),
            np.zeros(DAY_MINUTES),
            np.zeros(DAY_MINUTES, bool),
            np.zeros(DAY_MINUTES, bool),
            np.tile([float(vehicle.desired_load) for vehicle in vehicles], (DAY_MINUTES, 1)),
        )

    def policy_headway(self, times: np.ndarray) -> np.ndarray:
        """In seconds, after a bus at each time."""
        return self.max_headway[minute_of(times)]

    def headway_to_draw(self, times: np.ndarray) -> np.ndarray:
        """The same, or the policy of the period that such a gap would end in, if that is tighter."""
        own = self.policy_headway(times)
        return np.minimum(own, self.policy_headway(times + own))


RuleBook = Callable[[str, str], LineRules]  # the rules for a route id on a kind of day
