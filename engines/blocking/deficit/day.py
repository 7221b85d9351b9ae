"""One day of a blocking problem, in the form that the method takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engines.blocking.deficit.functions import NEVER
from engines.model.blocks import BlockingProblem, NoFeasiblePlan
from engines.model.deadheads import DeadheadTable
from engines.model.tasks import Tasks, depot_serves
from engines.model.vehicles import VehicleType


@dataclass(frozen=True, eq=False)
class DeficitDay:
    """Arrays have one entry for each trip. Linked trips, and a frozen block, count as one long trip.

    Terminals are positions in `deadheads.places`. The paper ranks the types: a rank is a position in `vehicles`.
    """

    name: str
    vehicles: tuple[VehicleType, ...]
    tasks: Tasks  # the same trips, for the rules on which may follow which
    garages: np.ndarray  # for each terminal, the buses that it has room for
    members: pd.Series  # for each trip id of the problem, in order of time, the trip that it is part of
    trip_id: np.ndarray  # the id of its last part
    instant: np.ndarray  # takes no time at all, and was given a second so that it cannot follow itself
    early: np.ndarray  # the tolerances, in seconds; neither is negative
    late: np.ndarray
    served_by: np.ndarray  # by trip and depot
    running_cost: np.ndarray  # by trip and rank; infinite where the type may not run it
    extra_cost: np.ndarray  # by trip and rank

    @classmethod
    def of(cls, problem: BlockingProblem, day_type: str | None = None) -> "DeficitDay":
        """The named day type, or the reference day."""
        running, trips, tasks = problem.running(), problem.trips, Tasks.of(problem)
        name = day_type or next(iter(running))
        ready = (trips["arrival"] + trips["layover"]).to_numpy()
        rows = running[name][np.lexsort((ready[running[name]], tasks.departure[running[name]]))]
        ids = pd.Index(trips["trip_id"].iloc[rows])
        trip = _joined(ids, problem.frozen_blocks.to_numpy()[rows], problem.links)
        parts = pd.Series(rows).groupby(trip)
        first, last = parts.first().to_numpy(), parts.last().to_numpy()

        def summed(costs: np.ndarray) -> np.ndarray:
            return np.column_stack([np.bincount(trip, by_part[rows]) for by_part in costs])

        driving = problem.rates[:, None].trip(trips["arrival"] - trips["departure"], trips["km"])
        running_cost = summed(np.where(problem.allowed, driving, np.inf))
        if (stuck := np.isinf(running_cost).all(axis=1)).any():
            raise NoFeasiblePlan(f"No vehicle type may run trip {trips['trip_id'].iloc[first[stuck][0]]}.")
        garages = pd.Series(dtype=float) if problem.depots is None else problem.depots.set_index("depot")["capacity"]
        return cls(
            name=name,
            vehicles=problem.vehicles,
            tasks=tasks.from_to(first, last),
            garages=garages.astype(float).reindex(tasks.deadheads.places, fill_value=np.inf).to_numpy(),
            members=pd.Series(trip, ids),
            trip_id=trips["trip_id"].to_numpy()[last],
            instant=ready[last] == tasks.departure[last],
            early=-tasks.early[first] * (first == last),
            late=tasks.late[first] * (first == last),
            served_by=depot_serves(problem).T[first],
            running_cost=running_cost,
            extra_cost=summed(problem.extra_costs),
        )

    @property
    def size(self) -> int:
        return len(self.tasks)

    @property
    def deadheads(self) -> DeadheadTable:
        return self.tasks.deadheads

    @property
    def origin(self) -> np.ndarray:
        return self.tasks.origin

    @property
    def destination(self) -> np.ndarray:
        return self.tasks.destination

    @property
    def departure(self) -> np.ndarray:
        return self.tasks.departure

    @property
    def ready(self) -> np.ndarray:
        """The end of the layover: this is the arrival that a deficit function counts."""
        return self.tasks.ready

    @property
    def group(self) -> np.ndarray:
        """Only trips of one group share a bus."""
        return self.tasks.pool

    @cached_property
    def may_shift(self) -> bool:
        return bool(self.early.any() or self.late.any())

    @cached_property
    def rank(self) -> np.ndarray:
        """For each trip, the last of the types that may run it, which is the smallest."""
        return len(self.vehicles) - 1 - np.isfinite(self.running_cost)[:, ::-1].argmax(axis=1)

    @cached_property
    def seconds(self) -> np.ndarray:
        """By terminal and trip, the deadhead after the trip: the slowest that it could meet, however it is shifted."""
        first, last = self.deadheads.band(self.ready - self.early), self.deadheads.band(self.ready + self.late)
        seconds = np.zeros((len(self.deadheads.places), self.size), np.int32)
        for band, table in enumerate(self.deadheads.seconds):
            trips = np.flatnonzero((first <= band) & (band <= last))
            # Half of NEVER is still too long for any day, and leaves room to add a time to it.
            drives = np.minimum(table, NEVER // 2).astype(np.int32)[self.destination[trips]].T
            seconds[:, trips] = np.maximum(seconds[:, trips], drives)
        return seconds


def _joined(ids: pd.Index, frozen_block: np.ndarray, links: pd.DataFrame | None) -> np.ndarray:
    """One number for the trips that a link or a frozen block ties together."""
    position = np.arange(len(ids))
    pairs = np.c_[position, pd.Series(position).groupby(frozen_block).transform("first")][frozen_block != ""]
    if links is not None:
        linked = np.c_[ids.get_indexer(links["from_trip_id"]), ids.get_indexer(links["to_trip_id"])]
        pairs = np.r_[pairs, linked[(linked >= 0).all(axis=1)]]
    ties = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(ids), len(ids)))
    return connected_components(ties, directed=False)[1]
