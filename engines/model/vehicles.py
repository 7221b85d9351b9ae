"""Vehicle types, and which may stand in for which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

RIDERS_A_SEAT = 1.6  # on a full city bus


@dataclass(frozen=True)
class VehicleType:
    """One kind of bus. Several types may have the same size. In a tuple of types, none is larger than one before it."""

    name: str
    seats: int
    desired_load: float  # riders wanted on board at a trip's fullest point
    cost_per_day: float
    cost_per_km: float
    cost_per_hour: float = 0.0  # of driving, in service or not
    available: int | None = None  # buses; None for no limit
    cost_per_standing_hour: float = 0.0  # between pull-out and pull-in, layovers included
    capacity: float = 0.0  # riders, seated and standing; left at 0, it follows from the seats
    battery_kwh: float | None = None  # usable; None unless it is electric
    kwh_per_km: float = 0.0
    kw_while_out: float = 0.0  # for heating or cooling, except while it charges or is at its depot

    def __post_init__(self) -> None:
        if not self.capacity:
            object.__setattr__(self, "capacity", max(round(RIDERS_A_SEAT * self.seats, 1), self.desired_load))


def type_names(vehicles: Sequence[VehicleType]) -> pd.Index:
    return pd.Index([vehicle.name for vehicle in vehicles])


def buses_available(vehicles: Sequence[VehicleType]) -> np.ndarray:
    """By type; infinite where there is no limit."""
    return np.array([np.inf if vehicle.available is None else vehicle.available for vehicle in vehicles])


def any_electric(vehicles: Sequence[VehicleType]) -> bool:
    return any(vehicle.battery_kwh is not None for vehicle in vehicles)


def without_batteries(vehicles: Sequence[VehicleType]) -> tuple[VehicleType, ...]:
    """The same types, with no limit on their range."""
    return tuple(replace(vehicle, battery_kwh=None) for vehicle in vehicles)


def large_enough(vehicles: Sequence[VehicleType]) -> np.ndarray:
    """[needed type, type]: whether the second has at least the seats and the desired load of the first."""
    size = np.array([(vehicle.seats, vehicle.desired_load) for vehicle in vehicles])
    return np.asarray((size >= size[:, None]).all(axis=2))


def size_classes(vehicles: Sequence[VehicleType]) -> np.ndarray:
    """By type: 0 for the largest size, 1 for the next, and so on. Types of one size share a number."""
    return np.unique(large_enough(vehicles).sum(axis=1), return_inverse=True)[1]


def usual_type(vehicles: Sequence[VehicleType]) -> int:
    """The position of the type that stands for a bus of unknown size: the first of the middle size."""
    sizes = size_classes(vehicles)
    return int(np.argmax(sizes == (sizes.max() + 1) // 2))
