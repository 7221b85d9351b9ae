"""One day type's trips as tasks, with the links between trips that are required or hoped for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.blocking.day import Day, chains_of, frozen_blocks
from engines.blocking.plan import Plan
from engines.blocking.problem import BlockingProblem, NoFeasiblePlan


@dataclass(frozen=True, eq=False)
class Workday:
    """`rows` are positions in the problem's trips. `task` is the task that holds each, and `joins` their order."""

    name: str
    rows: np.ndarray
    task: np.ndarray
    joins: np.ndarray
    day: Day

    @classmethod
    def of(cls, problem: BlockingProblem, everything: Day, name: str, rows: np.ndarray) -> "Workday":
        trips = everything.take(rows)
        ids = pd.Index(problem.trips["trip_id"].iloc[rows])
        joins = _required(problem, trips, ids, rows)
        day, task = trips.joined(joins)
        if (impossible := np.isinf(day.cost).all(axis=0)).any():
            names = ids[task == impossible.argmax()]
            subject = f"trip {names[0]}" if len(names) == 1 else f"the linked trips {', '.join(names)}"
            raise NoFeasiblePlan(f"On {name}, no vehicle type at any depot may run {subject}.")
        return cls(name, rows, task, joins, day.undominated())

    def successors(self, block: np.ndarray) -> np.ndarray:
        """The task that follows each, if trips ran in the blocks numbered `block` (by row; -1 for none)."""
        return in_order(block[self.rows[chains_of(self.joins)[1]]], self.day.departure)

    def table(self, problem: BlockingProblem, plan: Plan, numbers: np.ndarray) -> pd.DataFrame:
        """The plan as chains for `pricing.result_of`, with its blocks numbered `numbers`."""
        layer, fleet = plan.layer[self.task], self.day.fleet
        table = pd.DataFrame(
            {
                "day_type": self.name,
                "block": numbers[plan.chains[0][self.task]],
                "vehicle": pd.Index([each.name for each in problem.vehicles])[fleet.vehicle[layer]],
                "trip_id": problem.trips["trip_id"].array[self.rows],
                "shift": plan.shift[self.task],
            }
        )
        if problem.depots is not None:
            table["depot"] = problem.depots["depot"].array[fleet.depot[layer]]
        return table


def in_order(group: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The next in time of each one's group, or -1. Group -1 is no group."""
    order, successor = np.lexsort((time, group)), np.full(len(group), -1)
    same = (group[order[1:]] == group[order[:-1]]) & (group[order[1:]] >= 0)
    successor[order[:-1][same]] = order[1:][same]
    return successor


def numbered(ids: pd.Series) -> np.ndarray:
    """A number for each distinct id, and -1 for none."""
    return pd.factorize(ids.where(ids != ""))[0]


def _required(problem: BlockingProblem, trips: Day, ids: pd.Index, rows: np.ndarray) -> np.ndarray:
    """The successors that frozen blocks and links dictate."""
    joins = in_order(numbered(frozen_blocks(problem).iloc[rows]), trips.departure)
    pairs = np.c_[np.arange(len(joins)), joins]
    if problem.links is not None:
        links = [ids.get_indexer(problem.links[end]) for end in ("from_trip_id", "to_trip_id")]
        pairs = np.r_[pairs, np.array(links).T]
    before, after = np.unique(pairs[(pairs >= 0).all(axis=1)], axis=0).T
    seconds, _ = trips.roads.drive(trips.target[before], trips.origin[after], trips.ready[before])
    short = trips.ready[before] + seconds - trips.departure[after]
    reasons = {
        "one of them is also linked to another trip": pd.Index(before).duplicated() | pd.Index(after).duplicated(),
        "their operators, interline groups or frozen blocks differ": trips.pool[before] != trips.pool[after],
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
