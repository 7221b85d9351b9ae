"""One day type's trips as tasks, with the links between trips that are required or hoped for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.blocking.exact.schedule import VehicleSchedule
from engines.model.blocks import BlockingProblem, NoFeasiblePlan
from engines.model.connections import (
    block_numbers,
    chains_of,
    deadhead_between,
    joined,
    share_a_bus,
    successors_within,
)
from engines.model.tasks import Tasks


@dataclass(frozen=True, eq=False)
class ServiceDay:
    """`rows` are positions in the problem's trips. `task` is the task that holds each, and `joins` their order."""

    name: str
    rows: np.ndarray
    task: np.ndarray
    joins: np.ndarray
    day: Tasks
    trips: Tasks  # before they are joined

    @classmethod
    def of(cls, problem: BlockingProblem, everything: Tasks, name: str, rows: np.ndarray) -> "ServiceDay":
        trips = everything.on_day(problem, name)
        ids = pd.Index(problem.trips["trip_id"].iloc[rows])
        joins = _required(problem, trips, ids, rows)
        day, task = joined(trips, joins)
        if (impossible := np.isinf(day.cost).all(axis=0)).any():
            names = ids[task == impossible.argmax()]
            subject = f"trip {names[0]}" if len(names) == 1 else f"the linked trips {', '.join(names)}"
            raise NoFeasiblePlan(f"On {name}, no vehicle type at any depot may run {subject}.")
        return cls(name, rows, task, joins, day.undominated(), trips)

    def successors(self, block: np.ndarray) -> np.ndarray:
        """The task that follows each, if trips ran in the blocks numbered `block` (by row; -1 for none)."""
        return successors_within(block[self.rows[chains_of(self.joins)[1]]], self.day.departure)

    def penalties(self, plan: VehicleSchedule) -> float:
        """The part of the plan's cost that is not money, with that between the trips of a task."""
        return plan.spread(self.trips, self.task, self.joins).penalties

    def plan_of(self, problem: BlockingProblem, chains: pd.DataFrame) -> VehicleSchedule:
        """The reverse of `table`."""
        own = chains.set_index("trip_id").loc[problem.trips["trip_id"].iloc[self.day.row]]
        depot = (
            np.full(len(own), -1)
            if problem.depots is None
            else pd.Index(problem.depots["depot"]).get_indexer(own["depot"])
        )
        layer, shift = (
            self.day.fleet.layer_of(problem.names.get_indexer(own["vehicle"]), depot),
            own["shift"].to_numpy(),
        )
        successor = successors_within(own["block"].to_numpy(), self.day.departure + shift)
        return VehicleSchedule(joined(self.trips, self.joins)[0], successor, layer, shift)

    def table(self, problem: BlockingProblem, plan: VehicleSchedule, numbers: np.ndarray) -> pd.DataFrame:
        """The plan as chains for `pricing.result_of`, with its blocks numbered `numbers`."""
        layer, fleet = plan.layer[self.task], self.day.fleet
        table = pd.DataFrame(
            {
                "day_type": self.name,
                "block": numbers[plan.chains[0][self.task]],
                "vehicle": problem.names[fleet.vehicle[layer]],
                "trip_id": problem.trips["trip_id"].array[self.rows],
                "shift": plan.shift[self.task],
            }
        )
        if problem.depots is not None:
            table["depot"] = problem.depots["depot"].array[fleet.depot[layer]]
        return table


def _required(problem: BlockingProblem, trips: Tasks, ids: pd.Index, rows: np.ndarray) -> np.ndarray:
    """The successors that frozen blocks and links dictate."""
    joins = successors_within(block_numbers(problem.frozen_blocks.iloc[rows]), trips.departure)
    pairs = np.c_[np.arange(len(joins)), joins]
    if problem.links is not None:
        links = [ids.get_indexer(problem.links[end]) for end in ("from_trip_id", "to_trip_id")]
        pairs = np.r_[pairs, np.array(links).T]
    before, after = np.unique(pairs[(pairs >= 0).all(axis=1)], axis=0).T
    short = -deadhead_between(trips, before, after).spare
    reasons = {
        "one of them is also linked to another trip": pd.Index(before).duplicated() | pd.Index(after).duplicated(),
        "their operators, interline groups or frozen blocks differ": ~share_a_bus(trips, before, after),
        "no deadhead joins their terminals": np.isinf(short),
        "the layover and deadhead between them need {minutes:g} minutes more than there are": short > 0,
    }
    for reason, broken in reasons.items():
        if broken.any():
            at = broken.argmax()
            raise NoFeasiblePlan(
                f"One bus must run trip {ids[before[at]]} and then trip {ids[after[at]]}, since they are linked or "
                f"in a frozen block, but {reason.format(minutes=round(short[at] / 60, 1))}."
            )
    joins[before] = after
    return joins
