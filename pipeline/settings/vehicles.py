"""`[[vehicles]]`: the sizes of bus, and what each costs."""

import numpy as np
from pydantic import Field

from engines.model.vehicles import VehicleType
from pipeline.settings.section import Section

# Round figures, there so that a first run needs no settings. They are no agency's costs.
DEFAULT_FLEET = (
    VehicleType("articulated", 60, 60, 420, 1.6, 55, cost_per_standing_hour=55),
    VehicleType("standard", 39, 39, 300, 1.2, 55, cost_per_standing_hour=55),
    VehicleType("mini", 25, 25, 190, 0.8, 55, cost_per_standing_hour=55),
)


class VehicleSettings(Section):
    name: str = ""
    seats: int | None = Field(None, gt=0, le=1000)
    desired_load: float | None = Field(None, gt=0, le=1000)
    cost_per_day: float | None = Field(None, ge=0, le=1e9)
    cost_per_km: float | None = Field(None, ge=0, le=1e7)
    cost_per_hour: float | None = Field(None, ge=0, le=1e8)
    available: int | None = Field(None, ge=0)
    cost_per_standing_hour: float | None = Field(None, ge=0, le=1e8)
    capacity: float | None = Field(None, gt=0, le=2000)
    battery_kwh: float | None = Field(None, gt=0, le=10_000)
    kwh_per_km: float | None = Field(None, ge=0, le=20)
    kw_while_out: float = Field(0, ge=0, le=200)

    @property
    def has_costs(self) -> bool:
        return None not in (self.cost_per_day, self.cost_per_km, self.cost_per_hour)

    def vehicle_type(self) -> VehicleType:
        """Seats left out are those of the default type of that name; costs, those of the default types at that size."""
        seats = self.seats or {v.name: v.seats for v in DEFAULT_FLEET}.get(self.name or "standard")
        if seats is None:
            raise ValueError(f"the vehicle {self.name!r} needs its seats")

        def cost(name: str) -> float:
            given, usual = getattr(self, name), DEFAULT_FLEET[::-1]
            between = np.interp(seats, [v.seats for v in usual], [getattr(v, name) for v in usual])
            return round(float(between), 2) if given is None else given

        costs = cost("cost_per_day"), cost("cost_per_km"), cost("cost_per_hour")
        name, desired_load = self.name or f"{seats}-seat", self.desired_load or seats
        if self.capacity and self.capacity < max(seats, desired_load):
            raise ValueError(
                f"the capacity of {name!r} counts seated riders too: make it at least its seats and desired_load"
            )
        standing = costs[2] if self.cost_per_standing_hour is None else self.cost_per_standing_hour
        if self.battery_kwh is None and (self.kwh_per_km or self.kw_while_out):
            raise ValueError(f"{name!r} uses energy but has no battery_kwh: add that, or leave out what it uses")
        if self.battery_kwh is not None and self.kwh_per_km is None:
            raise ValueError(f"{name!r} has a battery_kwh, so it needs its kwh_per_km too")
        battery = self.battery_kwh, self.kwh_per_km or 0, self.kw_while_out
        return VehicleType(name, seats, desired_load, *costs, self.available, standing, self.capacity or 0, *battery)


def fleet_of(listed: tuple[VehicleSettings, ...]) -> tuple[VehicleType, ...]:
    """Largest first. Of one size, today's buses are taken to be the first, so those with batteries come last."""
    types = (each.vehicle_type() for each in listed)
    fleet = sorted(types, key=lambda v: (-v.seats, -v.desired_load, v.battery_kwh is not None))
    if len({vehicle.name for vehicle in fleet}) < len(fleet):
        raise ValueError("two vehicles have the same name")
    if (np.diff([vehicle.desired_load for vehicle in fleet]) > 0).any():
        raise ValueError("a vehicle with fewer seats has a higher desired_load than a larger one")
    return tuple(fleet) or DEFAULT_FLEET
