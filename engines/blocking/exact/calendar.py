"""Keep a trip in the same block from one day type to the next, wherever that costs little."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from engines import effort
from engines.blocking.exact.flow import PreferredLinks, linked
from engines.blocking.exact.mending import allowance, chained, drivable, relinked_as_preferred, with_least_shifts
from engines.blocking.exact.schedule import VehicleSchedule
from engines.blocking.exact.service_day import ServiceDay
from engines.model.connections import (
    chains_of,
)
from engines.model.tasks import Tasks

LITTLE = 0.003  # of a day's cost: the most that is paid to keep trips in their blocks
BONUSES = (0.03, 0.01, 0.002)  # of a bus: what keeping one link is worth, tried in turn


@dataclass(frozen=True, eq=False)
class TripsInBlocks:
    """Where some trips are. Arrays by row of the problem's trips; `block` is -1 for a trip that has no place."""

    block: np.ndarray
    shift: np.ndarray


@dataclass
class BlockCalendar:
    """The day types planned so far. A block number keeps its layer on all of them."""

    trips: int
    placements: list[TripsInBlocks] = field(default_factory=list)
    layers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    def inherited(self, service_day: ServiceDay) -> VehicleSchedule | None:
        """The day's trips in the blocks that they have on the most similar earlier days, made drivable."""
        block, shift = np.full(self.trips, -1), np.zeros(self.trips, np.int64)
        for placed in sorted(
            self.placements, key=lambda placed: -np.count_nonzero(placed.block[service_day.rows] >= 0)
        ):
            new = service_day.rows[(block[service_day.rows] < 0) & (placed.block[service_day.rows] >= 0)]
            block[new], shift[new] = placed.block[new], placed.shift[new]
        if block.max() < 0:
            return None
        day, rows = service_day.day.without_block_limits(), service_day.rows[chains_of(service_day.joins)[1]]
        return drivable(day, service_day.successors(block), np.clip(shift[rows], day.early, day.late))

    def add(self, service_day: ServiceDay, plan: VehicleSchedule) -> np.ndarray:
        """Number the plan's blocks so that as many trips as possible stay where they are on some earlier day."""
        block, layer = plan.chains[0][service_day.task], plan.layer[plan.chains[1]]
        shift, numbers = plan.shift[service_day.task], np.full(len(layer), -1)
        if self.placements:
            earlier = np.array(
                [np.where(p.shift[service_day.rows] == shift, p.block[service_day.rows], -1) for p in self.placements]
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
        placed = TripsInBlocks(np.full(self.trips, -1, np.int32), np.zeros(self.trips, np.int32))
        placed.block[service_day.rows], placed.shift[service_day.rows] = numbers[block], shift
        self.placements.append(placed)
        return numbers


def most_like_inherited(
    best: VehicleSchedule, inherited: VehicleSchedule, whole: VehicleSchedule, ceiling: float, deadline: float
) -> VehicleSchedule:
    """The plan most like `inherited` that costs little more than `best`, no more than `ceiling`, and no bus more.

    `whole` has the inherited blocks unbroken.
    """

    def affordable(plan: VehicleSchedule) -> bool:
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
        preferred = PreferredLinks(inherited.successor, bonus * best.cost / best.buses.sum())
        if affordable(plan := with_least_shifts(linked(day, layer, shift, preferred, allowance(best)))):
            return plan
        if effort.now() > deadline:
            break
    plan = with_least_shifts(relinked_as_preferred(best, PreferredLinks(inherited.successor)))
    return plan if affordable(plan) else best


def with_layer_change_price(plan: VehicleSchedule) -> Tasks:
    """The plan's day, with a small price on each task that leaves its layer: it could not keep its block."""
    day = plan.day
    price = LITTLE * plan.block_costs.min(axis=0).sum() / len(day) * (np.arange(len(day.fleet))[:, None] != plan.layer)
    return replace(day, cost=day.cost + price, extra=day.extra + price)


def unbroken(inherited: VehicleSchedule) -> VehicleSchedule:
    """The inherited blocks, put end to end, with only the shifts that they still need."""
    return with_least_shifts(chained(inherited))
