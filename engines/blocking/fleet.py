"""The kinds of bus that a block can have. A *layer* is one vehicle type based at one depot."""

from dataclasses import dataclass

import numpy as np

from engines.blocking.problem import BlockingProblem
from engines.blocking.roads import Roads


@dataclass(frozen=True, eq=False)
class Fleet:
    """Arrays by layer; those of pull-outs and pull-ins by (layer, place). Without depots both are free.

    Limit `k` holds the buses of the layers marked in `limited[k]` to `limits[k]`.
    """

    vehicle: np.ndarray
    depot: np.ndarray  # a row of the problem's depots, or -1
    per_day: np.ndarray
    per_km: np.ndarray
    per_second: np.ndarray
    out_seconds: np.ndarray
    out_cost: np.ndarray
    in_seconds: np.ndarray
    in_cost: np.ndarray
    limited: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(cls, problem: BlockingProblem, roads: Roads) -> "Fleet":
        vehicles, depots = problem.vehicles, problem.depots
        homes = np.array([-1]) if depots is None else np.arange(len(depots))
        vehicle, depot = np.repeat(np.arange(len(vehicles)), len(homes)), np.tile(homes, len(vehicles))
        rates = np.array([(each.cost_per_day, each.cost_per_km, each.cost_per_hour / 3600) for each in vehicles])
        per_day, per_km, per_second = rates[vehicle].T
        limits = [(vehicle == n, each.available) for n, each in enumerate(vehicles) if each.available is not None]
        places = np.arange(len(roads.places))
        out_seconds = out_km = in_seconds = in_km = np.zeros((len(vehicle), len(places)))
        if depots is not None:
            home = roads.places.get_indexer(depots["depot"])[depot, None]
            out_seconds, out_km = roads.depot_drive(home, places)
            in_seconds, in_km = roads.depot_drive(places, home)
            limits += [(depot == n, room) for n, room in enumerate(depots["capacity"]) if np.isfinite(room)]
        return cls(
            vehicle,
            depot,
            per_day,
            per_km,
            per_second,
            out_seconds,
            _cost(per_km[:, None], per_second[:, None], out_seconds, out_km),
            in_seconds,
            _cost(per_km[:, None], per_second[:, None], in_seconds, in_km),
            np.array([layers for layers, _ in limits], bool).reshape(len(limits), len(vehicle)),
            np.array([most for _, most in limits], float),
        )

    def __len__(self) -> int:
        return len(self.vehicle)

    def driving_cost(self, layer: np.ndarray | int, seconds: np.ndarray, km: np.ndarray) -> np.ndarray:
        return _cost(self.per_km[layer], self.per_second[layer], seconds, km)

    def excess(self, buses: np.ndarray) -> np.ndarray:
        """How far the buses of each layer are over each limit."""
        return np.maximum(self.limited @ buses - self.limits, 0)


def _cost(per_km: np.ndarray, per_second: np.ndarray, seconds: np.ndarray, km: np.ndarray) -> np.ndarray:
    possible = np.isfinite(seconds)
    return np.where(possible, per_km * km + per_second * np.where(possible, seconds, 0), np.inf)
