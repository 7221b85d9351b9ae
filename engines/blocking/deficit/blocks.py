"""From a schedule to blocks: first in, first out, each block on the cheapest type that may run all its trips."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.schedule import DeficitSchedule
from engines.model.connections import Deadhead, deadhead_between
from engines.model.costs import Rates
from engines.model.vehicles import buses_available


@dataclass(frozen=True, eq=False)
class FifoBlocks:
    """`before` is the trip that each trip's bus ran last, or -1; `shift` is how far each trip is moved."""

    day: DeficitDay
    before: np.ndarray
    shift: np.ndarray

    @classmethod
    def fifo(cls, schedule: DeficitSchedule) -> "FifoBlocks":
        """Each departure takes the bus that has waited longest, and a new bus only if none is waiting."""
        size = schedule.day.size
        function = np.r_[schedule.target, schedule.source]
        events = np.lexsort((np.r_[schedule.arrival, schedule.departure], function))  # at one instant, arrivals first
        function, trip, departs = function[events], events % size, events >= size
        first_event = np.searchsorted(function, function)

        def count(flags: np.ndarray) -> np.ndarray:
            total = np.r_[0, flags.cumsum()]
            return total[1:] - total[first_event]

        # The deficit, lifted so far for each function that one running maximum serves them all.
        floor = function * (size + 1)
        record = np.maximum.accumulate(floor + (count(departs) - count(~departs)).clip(0))
        reuses = departs & (record == np.maximum(np.r_[0, record[:-1]], floor))
        arrivals_before = np.r_[0, (~departs).cumsum()][first_event]
        before = np.full(size, -1)
        before[trip[reuses]] = trip[~departs][(arrivals_before + count(reuses) - 1)[reuses]]
        return cls(schedule.day, before, schedule.shift.copy())

    @property
    def buses(self) -> int:
        return int((self.before < 0).sum())

    @cached_property
    def block(self) -> np.ndarray:
        """Each trip's block, numbered in order of first departure."""
        first = np.where(self.before < 0, np.arange(self.day.size), self.before)
        while (first != first[first]).any():
            first = first[first]
        return np.cumsum(self.before < 0)[first] - 1

    @cached_property
    def deadheads(self) -> Deadhead:
        """The drive to each trip from the one before; meaningless for the first of a block."""
        return deadhead_between(self.day.tasks, self.before, np.arange(self.day.size), self.shift)

    @cached_property
    def costs(self) -> np.ndarray:
        """By block and rank; infinite where the type may not run the block."""
        day, rates = self.day, Rates.of(self.day.vehicles)
        empty = np.where(self.before >= 0, rates[:, None].empty_drive(self.deadheads.seconds, self.deadheads.km), 0)
        by_trip = day.running_cost + day.extra_cost + empty.T
        return np.column_stack([np.bincount(self.block, column) for column in by_trip.T]) + rates.bus()

    @cached_property
    def rank(self) -> np.ndarray | None:
        """The type of each block; None if the buses that are available cannot run these blocks."""
        return cheapest_assignment(self.costs, buses_available(self.day.vehicles))

    @cached_property
    def cost(self) -> float:
        """Without the drives to and from depots."""
        return np.inf if self.rank is None else float(self.costs[np.arange(self.buses), self.rank].sum())


def cheapest_assignment(costs: np.ndarray, room: np.ndarray) -> np.ndarray | None:
    """A column for each row of `costs`, none used more often than its `room`; None if that cannot be done."""
    if np.isinf(costs).all(axis=1).any() or room.sum() < len(costs):
        return None
    cheapest = costs.shape[1] - 1 - costs[:, ::-1].argmin(axis=1)  # at the same price, the smaller bus
    if (np.bincount(cheapest, minlength=len(room)) <= room).all():
        return cheapest
    places = np.repeat(np.arange(len(room)), np.minimum(room, len(costs)).astype(int))
    try:
        return places[linear_sum_assignment(costs[:, places])[1]]
    except ValueError:  # scipy's way to say that every assignment has an infinite cost
        return None
