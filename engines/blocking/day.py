"""One day's work as arrays. A *task* is a trip, or several trips that one bus must run in a row."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from engines.blocking.fleet import Fleet
from engines.blocking.problem import BlockingProblem
from engines.blocking.roads import Roads

SHIFT_STEP = 60
_BY_TASK = ("origin", "target", "departure", "ready", "early", "late", "pool", "route", "longest_wait")


@dataclass(frozen=True, eq=False)
class Day:
    """Arrays by task; `cost` and `extra` by (layer, task)."""

    roads: Roads
    fleet: Fleet
    origin: np.ndarray
    target: np.ndarray
    departure: np.ndarray
    ready: np.ndarray  # when the layover after it ends
    early: np.ndarray  # the least shift, zero or negative
    late: np.ndarray
    pool: np.ndarray  # only tasks of one pool share a bus
    route: np.ndarray
    longest_wait: np.ndarray
    cost: np.ndarray  # with `extra`; infinite where the layer may not run the task
    extra: np.ndarray

    @classmethod
    def of(cls, problem: BlockingProblem) -> "Day":
        """Every trip of the problem as a task of its own, whatever its dates."""
        trips, roads = problem.trips, Roads.of(problem)
        fleet = Fleet.of(problem, roads)
        departure, arrival, layover = (trips[name].to_numpy("int64") for name in ("departure", "arrival", "layover"))
        frozen = frozen_blocks(problem)
        free = (frozen == "").to_numpy()
        early, late = (problem.column(end, trips["departure"]).to_numpy("int64") for end in ("earliest", "latest"))
        pools = [problem.column("operator", ""), problem.column("interline_group", "").where(free, ""), frozen]
        extra = np.array([problem.column(f"extra_cost:{each.name}", 0.0) for each in problem.vehicles], float)
        extra = extra[fleet.vehicle]
        cost = fleet.driving_cost(np.arange(len(fleet))[:, None], arrival - departure, trips["km"].to_numpy(float))
        return cls(
            roads,
            fleet,
            origin=roads.places.get_indexer(trips["from"]),
            target=roads.places.get_indexer(trips["to"]),
            departure=departure,
            # A trip that took no time could follow itself.
            ready=np.maximum(arrival + layover, departure + 1),
            early=-(np.maximum(departure - early, 0) // SHIFT_STEP * SHIFT_STEP) * free,
            late=np.maximum(late - departure, 0) // SHIFT_STEP * SHIFT_STEP * free,
            pool=trips.groupby(pools).ngroup().to_numpy(),
            route=pd.factorize(problem.column("route_id", ""))[0],
            longest_wait=np.floor(problem.column("longest_wait", np.inf).to_numpy(float)),
            cost=np.where(_allowed(problem, fleet), cost + extra, np.inf),
            extra=np.where(np.isfinite(extra), extra, 0),
        )

    def __len__(self) -> int:
        return len(self.departure)

    @cached_property
    def penalty(self) -> float:
        """The price of one bus over a limit, or of one depot drive that is not possible: more than any saving."""
        fleet = self.fleet
        pulls = np.r_[fleet.out_cost, fleet.in_cost]
        deadhead = fleet.per_km.max() * self.roads.km.max() + fleet.per_second.max() * 3600
        task = np.abs(self.cost[np.isfinite(self.cost)]).max(initial=0)
        return 100 * float(1 + fleet.per_day.max() + 2 * pulls[np.isfinite(pulls)].max(initial=0) + deadhead + task)

    def take(self, tasks: np.ndarray) -> "Day":
        columns: dict[str, Any] = {name: getattr(self, name)[tasks] for name in _BY_TASK}
        return replace(self, **columns, cost=self.cost[:, tasks], extra=self.extra[:, tasks])

    def moved(self, shift: np.ndarray) -> "Day":
        """The day with each task moved by `shift` and held there."""
        still = np.zeros_like(shift)
        return replace(self, departure=self.departure + shift, ready=self.ready + shift, early=still, late=still)

    def undominated(self) -> "Day":
        """The day without the layers that an unlimited vehicle type at the same depot beats on every cost."""
        fleet, cost = self.fleet, self.cost.copy()
        prices = np.c_[fleet.per_day, fleet.per_km, fleet.per_second, self.cost]
        for worse, better in permutations(range(len(fleet)), 2):
            as_free = (fleet.limited[:, better] <= fleet.limited[:, worse]).all()
            rival = fleet.depot[better] == fleet.depot[worse] and as_free and np.isfinite(cost[better]).any()
            if rival and (prices[better] <= prices[worse]).all():
                cost[worse] = np.inf
        return replace(self, cost=cost)

    def start_cost(self, layer: np.ndarray | int, place: np.ndarray) -> np.ndarray:
        return self.fleet.per_day[layer] + np.minimum(self.fleet.out_cost[layer, place], self.penalty)

    def end_cost(self, layer: np.ndarray | int, place: np.ndarray) -> np.ndarray:
        return np.minimum(self.fleet.in_cost[layer, place], self.penalty)

    def link_cost(
        self, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
    ) -> np.ndarray:
        """What it costs a bus to get from one task to the next; infinite where it cannot."""
        ready, departure = self.ready[before], self.departure[after]
        if shift is not None:
            ready, departure = ready + shift[before], departure + shift[after]
        fleet, here, there, limit = self.fleet, self.target[before], self.origin[after], self.longest_wait[after]
        seconds, km = self.roads.drive(here, there, ready)
        wait = departure - ready - seconds
        cost = np.where((wait >= 0) & (wait <= limit), fleet.driving_cost(layer, seconds, km), np.inf)
        if fleet.depot[0] >= 0:
            in_time = ready + fleet.in_seconds[layer, here] + fleet.out_seconds[layer, there] <= departure
            visit = fleet.in_cost[layer, here] + fleet.out_cost[layer, there]
            cost = np.minimum(cost, np.where(in_time & np.isfinite(limit), visit, np.inf))
        return np.where(self.pool[before] == self.pool[after], cost, np.inf)

    def joined(self, successor: np.ndarray) -> tuple["Day", np.ndarray]:
        """The day with each chain of `successor` as one task, and the new task that holds each old one."""
        task, first, last = chains_of(successor)
        before = np.flatnonzero(successor >= 0)
        after, layers = successor[before], np.arange(len(self.fleet))[:, None]
        link = self.link_cost(layers, before, after)
        # Trips that must stay together may wait as long as they have to.
        patient = replace(self, longest_wait=np.full(len(self), np.inf))
        cost = self.cost.copy()
        cost[:, before] += np.where(np.isfinite(link), link, patient.link_cost(layers, before, after))
        # A shift could carry a deadhead into a slower band.
        movable = np.ones(len(self), bool)
        if len(self.roads.band_starts) > 1:
            movable[before] = self.target[before] == self.origin[after]
        day = replace(
            self.take(first),
            target=self.target[last],
            ready=self.ready[last],
            early=pd.Series(self.early * movable).groupby(task).max().to_numpy(),
            late=pd.Series(self.late * movable).groupby(task).min().to_numpy(),
            cost=np.array([np.bincount(task, row) for row in cost]),
            extra=np.array([np.bincount(task, row) for row in self.extra]),
        )
        return day, task


def chains_of(successor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each task's chain, and each chain's first and last task. `successor` is -1 at the end of a chain."""
    head = np.arange(len(successor))
    head[successor[successor >= 0]] = np.flatnonzero(successor >= 0)
    for _ in range(len(head).bit_length()):
        head = head[head]
    first, chain = np.unique(head, return_inverse=True)
    last = np.empty_like(first)
    last[chain[successor < 0]] = np.flatnonzero(successor < 0)
    return chain, first, last


def frozen_blocks(problem: BlockingProblem) -> pd.Series:
    """Each trip's block where that is frozen, else ""."""
    return problem.column("block_id", "").where(problem.column("frozen", False).astype(bool), "")


def _allowed(problem: BlockingProblem, fleet: Fleet) -> np.ndarray:
    names = pd.Index([each.name for each in problem.vehicles])
    least, largest = (
        names.get_indexer(problem.trips["vehicle"]),
        names.get_indexer(problem.column("largest_vehicle", "")),
    )
    allowed = (largest <= fleet.vehicle[:, None]) & (fleet.vehicle[:, None] <= least)
    if problem.depots is not None and "operator" in problem.depots:
        owner = problem.depots["operator"].fillna("").to_numpy(str)[fleet.depot, None]
        allowed &= (owner == "") | (owner == problem.column("operator", "").to_numpy(str))
    return allowed
