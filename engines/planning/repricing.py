"""A day's cost in parts, so that a plan can be priced at other rates without planning it again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from engines.model.blocks import BlockingResult
from engines.model.costs import Rates
from engines.model.vehicles import VehicleType, type_names

Part = Literal["buses", "distance", "time"]
RateChange = tuple[Part, float]  # the share by which every type's rate for that part changes


@dataclass(frozen=True)
class CostParts:
    """Money: for having the buses for the day, for the km driven, and for paid time."""

    buses: float = 0.0
    distance: float = 0.0
    time: float = 0.0

    @classmethod
    def of(cls, result: BlockingResult, day_type: str, vehicles: Sequence[VehicleType]) -> "CostParts":
        moves = result.moves[result.moves.day_type == day_type]
        rates = Rates.of(vehicles)[type_names(vehicles).get_indexer(moves.vehicle)]
        buses = float(rates.bus()[~moves.block.duplicated().to_numpy()].sum())
        distance = float(rates.trip(0, moves.km).sum())
        return cls(buses, distance, float(result.days.cost[day_type]) - buses - distance)

    def before(self, change: RateChange) -> "CostParts":
        """At the rates from which that change led to its own."""
        return replace(self, **{change[0]: getattr(self, change[0]) / (1 + change[1])})

    def total(self, change: RateChange) -> float:
        return self.buses + self.distance + self.time + change[1] * getattr(self, change[0])


def regret(plans: Sequence[tuple[CostParts, RateChange]]) -> float:
    """The most by which a plan, at the rates that it was made for, is dearer than one that was made for others.

    Each has its parts at the same rates, and the change to those that it was made for. Rates do not limit what can be
    run, so a perfect search for least cost has none.
    """
    return max(own.total(change) - other.total(change) for own, change in plans for other, _ in plans)
