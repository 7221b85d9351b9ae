"""The kinds of bus that a block can have. A *layer* is one vehicle type based at one depot."""

from dataclasses import dataclass

import numpy as np

from engines.model.blocks import BlockingProblem
from engines.model.costs import Rates


@dataclass(frozen=True, eq=False)
class Fleet:
    """Arrays by layer, type after type. Those of pull-outs and pull-ins are by (layer, place).

    Limit `k` holds the buses of the layers marked in `limited[k]` to `limits[k]`: first the types', then the depots'.
    """

    vehicle: np.ndarray  # a position in the problem's vehicles
    depot: np.ndarray  # a row of the problem's depots, or -1
    rates: Rates
    out_seconds: np.ndarray
    out_cost: np.ndarray
    in_seconds: np.ndarray
    in_cost: np.ndarray
    limited: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(cls, problem: BlockingProblem) -> "Fleet":
        vehicles, depots, deadheads = problem.vehicles, problem.depots, problem.deadhead_table
        homes = np.array([-1]) if depots is None else np.arange(len(depots))
        vehicle, depot = np.repeat(np.arange(len(vehicles)), len(homes)), np.tile(homes, len(vehicles))
        rates = problem.rates[vehicle]

        limits = [(vehicle == n, each.available) for n, each in enumerate(vehicles) if each.available is not None]
        places = np.arange(len(deadheads.places))
        out_seconds = in_seconds = np.full((len(vehicle), len(places)), float(problem.garage.pull))
        out_cost = in_cost = rates[:, None].empty_drive(out_seconds, problem.garage.pull_km)
        if depots is not None:
            home = deadheads.places.get_indexer(depots["depot"])[depot, None]
            (out_seconds, out_km), (in_seconds, in_km) = (
                deadheads.slowest(home, places),
                deadheads.slowest(places, home),
            )
            out_cost = rates[:, None].empty_drive(out_seconds, out_km)
            in_cost = rates[:, None].empty_drive(in_seconds, in_km)
            limits += [(depot == n, room) for n, room in enumerate(depots["capacity"]) if np.isfinite(room)]
        limited = np.array([layers for layers, _ in limits], bool).reshape(len(limits), len(vehicle))
        most = np.array([most for _, most in limits], float)
        return cls(vehicle, depot, rates, out_seconds, out_cost, in_seconds, in_cost, limited, most)

    def __len__(self) -> int:
        return len(self.vehicle)

    @property
    def has_depots(self) -> bool:
        return bool(self.depot[0] >= 0)

    @property
    def longest_pulls(self) -> float:
        """Seconds, for a pull-out and a pull-in together."""
        return float(sum(each[np.isfinite(each)].max(initial=0) for each in (self.out_seconds, self.in_seconds)))

    def layer_of(self, vehicle: np.ndarray, depot: np.ndarray) -> np.ndarray:
        return vehicle * max(self.depot.max() + 1, 1) + np.maximum(depot, 0)

    def excess(self, buses: np.ndarray) -> np.ndarray:
        """By limit, how many buses too many there are, given the buses of each layer."""
        return np.maximum(self.limited @ buses - self.limits, 0)
