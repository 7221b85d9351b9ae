"""A schedule for one day: which task follows which, on what bus, and how far each is moved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engines.model.connections import (
    chains_of,
    link_cost,
)
from engines.model.tasks import SHIFT_STEP, Tasks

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
        """What the search makes least: money, extra costs, the price of shifts and the penalty for broken limits."""
        first = self.chains[1]
        blocks = self.block_costs[self.layer[first], np.arange(len(first))]
        return float(blocks.sum() + self.day.penalty * self.day.fleet.excess(self.buses).sum())

    @cached_property
    def cut_off(self) -> np.ndarray:
        """The tasks that start or end a block at a terminal with no drive from or to the depot."""
        day, (_, first, last) = self.day, self.chains
        no_way_out = np.isinf(day.fleet.out_cost[self.layer[first], day.origin[first]])
        no_way_in = np.isinf(day.fleet.in_cost[self.layer[last], day.destination[last]])
        return np.r_[first[no_way_out], last[no_way_in]]

    @property
    def feasible(self) -> bool:
        return not (self.day.fleet.excess(self.buses).any() or len(self.cut_off))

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
