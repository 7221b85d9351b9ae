"""The work to be chained, as arrays. A *task* is a trip, or several trips that one bus must run in a row."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem
from engines.model.deadheads import DeadheadTable
from engines.model.fleet import Fleet

SHIFT_STEP = 60  # seconds: trips move by whole minutes
PENALTY_BLOCKS = 100  # a broken limit is priced as this many dear one-trip blocks, which no saving can match
_BY_TASK = ("origin", "destination", "departure", "ready", "early", "late", "pool", "route", "longest_wait")


@dataclass(frozen=True, eq=False)
class Tasks:
    """Arrays by task; `cost` and `extra` by (layer, task). Times are seconds, and places those of `deadheads`."""

    deadheads: DeadheadTable
    fleet: Fleet
    origin: np.ndarray
    destination: np.ndarray
    departure: np.ndarray
    ready: np.ndarray  # when the layover after it ends
    early: np.ndarray  # the least shift, zero or negative
    late: np.ndarray  # the greatest shift
    pool: np.ndarray  # only tasks of one pool share a bus
    route: np.ndarray
    longest_wait: np.ndarray  # before it
    cost: np.ndarray  # of running it, with `extra`; infinite where the layer may not
    extra: np.ndarray

    @classmethod
    def of(cls, problem: BlockingProblem) -> "Tasks":
        """Every trip of the problem as a task of its own, whatever its dates."""
        trips, deadheads, fleet = problem.trips, problem.deadhead_table, Fleet.of(problem)
        departure, arrival, layover = (trips[name].to_numpy("int64") for name in ("departure", "arrival", "layover"))
        free = (problem.frozen_blocks == "").to_numpy()
        early, late = (problem.column(end, trips["departure"]).to_numpy("int64") for end in ("earliest", "latest"))
        groups = problem.column("interline_group", "").where(free, "")
        extra = problem.extra_costs[fleet.vehicle]
        cost = fleet.rates[:, None].trip(arrival - departure, trips["km"].to_numpy(float))
        return cls(
            deadheads,
            fleet,
            origin=deadheads.places.get_indexer(trips["from"]),
            destination=deadheads.places.get_indexer(trips["to"]),
            departure=departure,
            # A trip that took no time could follow itself.
            ready=np.maximum(arrival + layover, departure + 1),
            early=-(np.maximum(departure - early, 0) // SHIFT_STEP * SHIFT_STEP) * free,
            late=np.maximum(late - departure, 0) // SHIFT_STEP * SHIFT_STEP * free,
            pool=trips.groupby([problem.column("operator", ""), groups, problem.frozen_blocks]).ngroup().to_numpy(),
            route=pd.factorize(problem.column("route_id", ""))[0],
            longest_wait=np.floor(problem.column("longest_wait", np.inf).to_numpy(float)),
            cost=np.where(problem.allowed[fleet.vehicle] & depot_serves(problem)[fleet.depot], cost + extra, np.inf),
            extra=extra,
        )

    def __len__(self) -> int:
        return len(self.departure)

    @cached_property
    def penalty(self) -> float:
        """The price of one bus over a limit, or of one depot drive that is not possible: more than any saving."""
        fleet = self.fleet
        pulls = np.r_[fleet.out_cost, fleet.in_cost]
        deadhead = fleet.rates.empty_drive(3600, self.deadheads.km.max()).max()
        task = np.abs(self.cost[np.isfinite(self.cost)]).max(initial=0)
        dear_block = 1 + fleet.rates.bus().max() + 2 * pulls[np.isfinite(pulls)].max(initial=0) + deadhead + task
        return PENALTY_BLOCKS * float(dear_block)

    def take(self, tasks: np.ndarray) -> "Tasks":
        columns: dict[str, Any] = {name: getattr(self, name)[tasks] for name in _BY_TASK}
        return replace(self, **columns, cost=self.cost[:, tasks], extra=self.extra[:, tasks])

    def from_to(self, first: np.ndarray, last: np.ndarray) -> "Tasks":
        """Tasks that start as the `first` do and end as the `last` do. Shifts and costs are those of the `first`."""
        return replace(self.take(first), destination=self.destination[last], ready=self.ready[last])

    def moved(self, shift: np.ndarray) -> "Tasks":
        """Each task moved by `shift` seconds, and held there."""
        still = np.zeros_like(shift)
        return replace(self, departure=self.departure + shift, ready=self.ready + shift, early=still, late=still)

    def undominated(self) -> "Tasks":
        """With a layer closed if another at the same depot is under no more limits and is no dearer for anything."""
        fleet, cost = self.fleet, self.cost.copy()
        prices = np.c_[fleet.rates.table(), self.cost]
        for worse, better in permutations(range(len(fleet)), 2):
            as_free = (fleet.limited[:, better] <= fleet.limited[:, worse]).all()
            rival = fleet.depot[better] == fleet.depot[worse] and as_free and np.isfinite(cost[better]).any()
            if rival and (prices[better] <= prices[worse]).all():
                cost[worse] = np.inf
        return replace(self, cost=cost)

    def start_cost(self, layer: np.ndarray | int, place: np.ndarray) -> np.ndarray:
        """Of a bus for the day, and its pull-out to the place."""
        return self.fleet.rates[layer].bus() + np.minimum(self.fleet.out_cost[layer, place], self.penalty)

    def end_cost(self, layer: np.ndarray | int, place: np.ndarray) -> np.ndarray:
        """Of the pull-in from the place."""
        return np.minimum(self.fleet.in_cost[layer, place], self.penalty)


def depot_serves(problem: BlockingProblem) -> np.ndarray:
    """[depot, trip]: whether the depot's buses may run the trip. Without depots, one row that is all true."""
    if problem.depots is None:
        return np.ones((1, len(problem.trips)), bool)
    owner = problem.depots.reindex(columns=["operator"])["operator"].astype(object).fillna("").to_numpy(str)[:, None]
    return (owner == "") | (owner == problem.column("operator", "").to_numpy(str))
