"""A schedule for one day: which task follows which, on what bus, and how far each is moved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engines.model.block_limits import overtime, without_space
from engines.model.connections import (
    chains_of,
    limited_stands,
    link_cost,
    link_penalties,
)
from engines.model.tasks import SHIFT_STEP, Stands, Tasks

SHIFT_PRICE = 0.05 / SHIFT_STEP  # a second; enough that no trip moves for nothing


@dataclass(frozen=True, eq=False)
class VehicleSchedule:
    """Arrays by task. `successor` is -1 at the end of a block."""

    day: Tasks
    successor: np.ndarray
    layer: np.ndarray
    shift: np.ndarray
    best_links: bool = False  # no other chains are cheaper for these layers and times

    @cached_property
    def chains(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each task's block, and each block's first and last task."""
        return chains_of(self.successor)

    @cached_property
    def buses(self) -> np.ndarray:
        return np.bincount(self.layer[self.successor < 0], minlength=len(self.day.fleet))

    @cached_property
    def block_costs(self) -> np.ndarray:
        """What each block would cost in each layer, by (layer, block)."""
        day, (block, first, last) = self.day, self.chains
        layers, before = np.arange(len(day.fleet))[:, None], np.flatnonzero(self.successor >= 0)
        cost = day.cost + SHIFT_PRICE * np.abs(self.shift)
        cost[:, before] += link_cost(day, layers, before, self.successor[before], self.shift)
        ends = day.start_cost(layers, day.origin[first]) + day.end_cost(layers, day.destination[last])
        return np.array([np.bincount(block, row) for row in cost]) + ends

    @cached_property
    def cost(self) -> float:
        """What the search makes least: money, penalties, extra costs, the price of shifts and of broken limits."""
        first = self.chains[1]
        blocks = self.block_costs[self.layer[first], np.arange(len(first))]
        return float(blocks.sum() + self.day.penalty * self.breaches)

    @property
    def penalties(self) -> float:
        """The part of `cost` that is for changes of route, broken links and lateness."""
        return float(link_penalties(self.day, self.layer, self.successor, self.shift).sum())

    @cached_property
    def overtime(self) -> np.ndarray:
        """By block, the seconds that it is too long."""
        return overtime(self.day, *self.chains[1:], self.shift)

    @cached_property
    def stands(self) -> Stands:
        """At the terminals whose spaces are limited."""
        before = np.flatnonzero(self.successor >= 0)
        links = limited_stands(self.day, self.layer[before], before, self.successor[before], self.shift)
        return links.plus(self.day.inner_stands)

    @cached_property
    def without_space(self) -> np.ndarray:
        """Which of `stands` find none."""
        return without_space(self.stands, self.day.spaces)

    @cached_property
    def breaches(self) -> float:
        """Buses over a limit of the fleet, blocks that are too long, and buses that find no space."""
        return self.day.fleet.excess(self.buses).sum() + np.count_nonzero(self.overtime) + self.without_space.sum()

    @cached_property
    def cut_off(self) -> np.ndarray:
        """The tasks that start or end a block at a terminal with no drive from or to the depot."""
        day, (_, first, last) = self.day, self.chains
        no_way_out = np.isinf(day.fleet.out_cost[self.layer[first], day.origin[first]])
        no_way_in = np.isinf(day.fleet.in_cost[self.layer[last], day.destination[last]])
        return np.r_[first[no_way_out], last[no_way_in]]

    @property
    def feasible(self) -> bool:
        return not (self.breaches or len(self.cut_off))

    def spread(self, day: Tasks, task: np.ndarray, joins: np.ndarray) -> "VehicleSchedule":
        """This plan of `joined(day, joins)`, whose `task` holds each task of `day`, as a plan of `day`."""
        _, first, last = chains_of(joins)
        successor = joins.copy()
        successor[last] = np.where(self.successor >= 0, first[self.successor], -1)
        return VehicleSchedule(day, successor, self.layer[task], self.shift[task])


def cheapest(*plans: VehicleSchedule) -> VehicleSchedule:
    """The first, unless a later one is really cheaper."""
    best = plans[0]
    for plan in plans[1:]:
        if plan.cost < best.cost - 1e-6:
            best = plan
    return best
