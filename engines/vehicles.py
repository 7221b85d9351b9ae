"""Vehicle types, shared by the timetable and blocking engines."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VehicleType:
    """One size of bus. A fleet is a tuple of these, largest first."""

    name: str
    seats: int
    desired_load: float
    cost_per_day: float
    cost_per_km: float
    cost_per_hour: float = 0.0  # of driving, in service or not
    available: int | None = None
