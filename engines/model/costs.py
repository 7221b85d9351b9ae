"""What a block costs. Nothing outside this module multiplies by a rate.

A block costs one `bus`, a `trip` for each trip, an `empty_drive` for each deadhead, pull-out and pull-in, and
`standing` for the rest of the time that it is out. What schedulers avoid has a `penalty`, which is not money.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engines.model.vehicles import VehicleType, usual_type

# A usual bus's day of 12 hours and 200 km costs this much in standard money, as it does at the default rates.
STANDARD_DAY = 1200
SIGNIFICANT_DIGITS = 9  # kept of a converted rate, so that a currency's rounding errors do not reach the search


@dataclass(frozen=True, eq=False)
class Rates:
    """The costs of some vehicle types, as arrays named like the fields of `VehicleType`.

    Index it as an array to choose types, or to line them up with the seconds and km that are priced.
    """

    cost_per_day: np.ndarray
    cost_per_km: np.ndarray
    cost_per_hour: np.ndarray
    cost_per_standing_hour: np.ndarray

    @classmethod
    def of(cls, vehicles: Sequence[VehicleType]) -> "Rates":
        return cls(*(np.array([getattr(each, rate.name) for each in vehicles], float) for rate in fields(cls)))

    def __getitem__(self, which: object) -> "Rates":
        return Rates(*(rate[which] for rate in vars(self).values()))

    def table(self) -> np.ndarray:
        """[type, rate]. A type that is no higher than another in any column is no dearer for any block."""
        return np.column_stack(list(vars(self).values()))

    def bus(self) -> np.ndarray:
        """Having one bus for the day."""
        return self.cost_per_day

    def trip(self, seconds: ArrayLike, km: ArrayLike) -> np.ndarray:
        """Running a trip in service."""
        return self._driving(seconds, km)

    def empty_drive(self, seconds: ArrayLike, km: ArrayLike) -> np.ndarray:
        """A deadhead, a pull-out or a pull-in; infinite if it takes for ever, which marks a drive as impossible."""
        possible = np.isfinite(seconds)
        return np.where(possible, self._driving(np.where(possible, seconds, 0), km), np.inf)

    def standing(self, seconds: ArrayLike) -> np.ndarray:
        """Standing at a terminal, layover included. Time at the depot is free."""
        return self.cost_per_standing_hour / 3600 * np.asarray(seconds)

    def penalty(self, paid_seconds: ArrayLike) -> np.ndarray:
        """Something that is worth so much paid time to avoid."""
        return self.cost_per_hour / 3600 * np.asarray(paid_seconds)

    def _driving(self, seconds: ArrayLike, km: ArrayLike) -> np.ndarray:
        return self.cost_per_km * np.asarray(km) + self.cost_per_hour / 3600 * np.asarray(seconds)


def money_unit(vehicles: Sequence[VehicleType]) -> float:
    """What one unit of standard money is worth in the currency of these rates. Tuning prices are in standard money."""
    usual = Rates.of(vehicles)[usual_type(vehicles)]
    return float(usual.bus() + usual.trip(12 * 3600, 200)) / STANDARD_DAY or 1.0


def standing_no_dearer_than_driving(vehicle: VehicleType) -> VehicleType:
    """Standing keeps some price, since that is what gives a bus a reason to visit its depot."""
    return replace(
        vehicle, cost_per_standing_hour=min(vehicle.cost_per_standing_hour, max(vehicle.cost_per_hour, 1e-9))
    )


def in_standard_money(vehicles: Sequence[VehicleType]) -> tuple[VehicleType, ...]:
    """The same types, with rates that are the same whatever currency they were given in."""
    unit = money_unit(vehicles)

    def converted(vehicle: VehicleType) -> VehicleType:
        rates = {rate.name: getattr(vehicle, rate.name) / unit for rate in fields(Rates)}
        rounded: dict[str, Any] = {name: float(f"{rate:.{SIGNIFICANT_DIGITS}g}") for name, rate in rates.items()}
        return replace(vehicle, **rounded)

    return tuple(map(converted, vehicles))


def rates_in_words(vehicles: Sequence[VehicleType]) -> str:
    """The rates, and what they leave out, for the reader of a report."""
    rates = "; ".join(
        f"{each.name} {each.cost_per_day:,g} a day, {each.cost_per_km:,g} a km, {each.cost_per_hour:,g} an hour "
        f"driving and {each.cost_per_standing_hour:,g} standing"
        for each in vehicles
    )
    return f"{rates}. Time is paid from pull-out to pull-in; drivers' duties are not planned."
