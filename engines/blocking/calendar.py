"""Keep a trip in the same block from one day type to the next, wherever that costs little."""

import time
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from engines.blocking.day import Day, chains_of
from engines.blocking.flow import Wishes, linked
from engines.blocking.mending import allowance, chained, drivable, granting, with_least_shifts
from engines.blocking.plan import Plan
from engines.blocking.workday import Workday

LITTLE = 0.003  # of a day's cost: the most that is paid to keep trips in their blocks
BONUSES = (0.03, 0.01, 0.002)  # of a bus: what keeping one link is worth, tried in turn


@dataclass(frozen=True, eq=False)
class Placement:
    """Where some trips are. Arrays by row of the problem's trips; `block` is -1 for a trip that has no place."""

    block: np.ndarray
    shift: np.ndarray


@dataclass
class Calendar:
    """The day types planned so far. A block number keeps its layer on all of them."""

    trips: int
    placements: list[Placement] = field(default_factory=list)
    layers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    def inherited(self, workday: Workday) -> Plan | None:
        """The day's trips in the blocks that they have on the most similar earlier days, made drivable."""
        block, shift = np.full(self.trips, -1), np.zeros(self.trips, np.int64)
        for placed in sorted(self.placements, key=lambda placed: -np.count_nonzero(placed.block[workday.rows] >= 0)):
            new = workday.rows[(block[workday.rows] < 0) & (placed.block[workday.rows] >= 0)]
            block[new], shift[new] = placed.block[new], placed.shift[new]
        if block.max() < 0:
            return None
        day, rows = workday.day, workday.rows[chains_of(workday.joins)[1]]
        return drivable(day, workday.successors(block), np.clip(shift[rows], day.early, day.late))

    def add(self, workday: Workday, plan: Plan) -> np.ndarray:
        """Number the plan's blocks so that as many trips as possible stay where they are on some earlier day."""
        block, layer = plan.chains[0][workday.task], plan.layer[plan.chains[1]]
        shift, numbers = plan.shift[workday.task], np.full(len(layer), -1)
        if self.placements:
            earlier = np.array(
                [np.where(p.shift[workday.rows] == shift, p.block[workday.rows], -1) for p in self.placements]
            )
            earlier.sort(axis=0)
            day, trip = np.nonzero((earlier >= 0) & (np.diff(earlier, axis=0, prepend=-1) != 0))
            column, known = pd.factorize(earlier[day, trip])
            shared = np.zeros((len(layer), len(known)))
            np.add.at(shared, (block[trip], column), 1)
            shared *= layer[:, None] == self.layers[known]
            ours, theirs = linear_sum_assignment(shared, maximize=True)
            kept = shared[ours, theirs] > 0
            numbers[ours[kept]] = known[theirs[kept]]
        new = np.flatnonzero(numbers < 0)
        new = new[np.argsort(plan.day.departure[plan.chains[1][new]], kind="stable")]
        numbers[new] = len(self.layers) + np.arange(len(new))
        self.layers = np.r_[self.layers, layer[new]]
        placed = Placement(np.full(self.trips, -1, np.int32), np.zeros(self.trips, np.int32))
        placed.block[workday.rows], placed.shift[workday.rows] = numbers[block], shift
        self.placements.append(placed)
        return numbers


def familiar(best: Plan, inherited: Plan, whole: Plan, ceiling: float, deadline: float) -> Plan:
    """The plan most like `inherited` that costs little more than `best`, no more than `ceiling`, and no bus more.

    `whole` has the inherited blocks unbroken.
    """

    def affordable(plan: Plan) -> bool:
        most = max(min(best.cost * (1 + LITTLE), ceiling), best.cost) + 1e-6
        return plan.feasible and plan.cost <= most and plan.buses.sum() <= best.buses.sum()

    if affordable(whole):
        return whole
    day, placed = best.day, inherited.successor >= 0
    placed[inherited.successor[placed]] = True
    layer, shift = np.where(placed, inherited.layer, best.layer), np.where(placed, inherited.shift, best.shift)
    choices = [(best.layer, best.shift, bonus) for bonus in BONUSES]
    if (layer != best.layer).any() or (shift != best.shift).any():
        choices.insert(0, (layer, shift, BONUSES[0]))
    for layer, shift, bonus in choices:
        wishes = Wishes(inherited.successor, bonus * best.cost / best.buses.sum())
        if affordable(plan := with_least_shifts(linked(day, layer, shift, wishes, allowance(best)))):
            return plan
        if time.monotonic() > deadline:
            break
    plan = with_least_shifts(granting(best, Wishes(inherited.successor)))
    return plan if affordable(plan) else best


def with_loyalty(plan: Plan) -> Day:
    """The plan's day, with a small price on each task that leaves its layer: it could not keep its block."""
    day = plan.day
    price = LITTLE * plan.block_costs.min(axis=0).sum() / len(day) * (np.arange(len(day.fleet))[:, None] != plan.layer)
    return replace(day, cost=day.cost + price, extra=day.extra + price)


def unbroken(inherited: Plan) -> Plan:
    """The inherited blocks, put end to end, with only the shifts that they still need."""
    return with_least_shifts(chained(inherited))
