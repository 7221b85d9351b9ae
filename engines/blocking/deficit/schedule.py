"""A schedule in the making: a deficit function for each terminal and pool of buses, and the deadheads between them.

A deadhead is held as the trip whose bus drives it: that trip's arrival counts at another terminal, later. Sending the
bus on again replaces the deadhead, so no bus ever drives two in a row.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.functions import NEVER, DeficitFunction


class Placement(NamedTuple):
    """Where a trip's bus goes next (a function), and by how many seconds the trip is moved."""

    trip: int
    target: int
    shift: int


class DeficitSchedule:
    """Functions are numbered; `terminal` and `pool` say what each stands for. `feeds[p, q]`: p's buses may join q."""

    def __init__(self, day: DeficitDay, *, by_type: bool) -> None:
        self.day, self.by_type, self.substitutes = day, by_type, False
        pools, self.trip_pool = np.unique(np.c_[day.group, day.rank * by_type], axis=0, return_inverse=True)
        self.pool_group, self.pool_rank = pools.T
        self.feeds = np.eye(len(pools), dtype=bool)
        places = np.c_[np.r_[day.origin, day.destination], np.tile(self.trip_pool, 2)]
        keys, functions = np.unique(places, axis=0, return_inverse=True)
        self.terminal, self.pool = keys.T
        self.source, self.home = functions.reshape(2, -1)
        self.leaving = [np.flatnonzero(self.source == function) for function in range(len(keys))]

        self.target, self.shift = self.home.copy(), np.zeros(day.size, np.int64)
        self.departure, self.arrival = day.departure.copy(), day.ready.copy()
        self.functions: dict[int, DeficitFunction] = {}
        self.peak, self.first_peak_at = np.zeros((2, len(keys)), np.int64)
        # For each trip: the hollow in which its bus arrives, and when the hollow before its departure began.
        self.hollow_start, self.hollow_end, self.spare_since = np.zeros((3, day.size), np.int64)
        self._redraw(range(len(keys)))

    @property
    def buses(self) -> int:
        """The fleet formula."""
        return int(self.peak.sum())

    def allow_substitution(self) -> None:
        """Lets a pool feed the smaller types of its group, unless a trip of theirs forbids so large a bus."""
        day = self.day
        self.substitutes = True
        for pool, (group, rank) in enumerate(zip(self.pool_group, self.pool_rank, strict=True)):
            if np.isfinite(day.running_cost[(day.group == group) & (day.rank > rank), rank]).all():
                self.feeds[pool] |= (self.pool_group == group) & (self.pool_rank > rank)

    def label(self, function: int) -> tuple[str, str]:
        """The names of a function's terminal and vehicle type; no type while all trips share one."""
        vehicle = self.day.vehicles[self.pool_rank[self.pool[function]]].name if self.by_type else ""
        return self.day.deadheads.places[self.terminal[function]], vehicle

    def placement(self, trip: int) -> Placement:
        return Placement(trip, int(self.target[trip]), int(self.shift[trip]))

    def place(self, placements: Iterable[Placement]) -> list[Placement]:
        """Makes the changes, and returns those that undo them."""
        day, undo, touched = self.day, [], set()
        for trip, target, shift in placements:
            undo.append(self.placement(trip))
            touched |= {int(self.target[trip]), target}
            if shift != self.shift[trip]:
                touched.add(int(self.source[trip]))
            self.target[trip], self.shift[trip] = target, shift
            self.departure[trip] = day.departure[trip] + shift
            self.arrival[trip] = day.ready[trip] + shift + day.seconds[self.terminal[target], trip]
        self._redraw(touched)
        return undo[::-1]

    def may_advance(self) -> np.ndarray:
        """How much earlier each trip could leave, in whole minutes, without raising a maximum."""
        return np.minimum(self.day.early + self.shift, self.departure - self.spare_since).clip(0) // 60 * 60

    def may_delay(self, trips: np.ndarray) -> np.ndarray:
        """How much later these trips could leave, in whole minutes, without raising a maximum."""
        room = self.hollow_end[trips] - self.arrival[trips]
        return np.minimum(self.day.late[trips] - self.shift[trips], room) // 60 * 60

    def from_last_hollow(self, trip: int) -> bool:
        """Whether the trip's bus can be taken away with no other to replace it."""
        return bool(self.hollow_end[trip] == NEVER)

    def _redraw(self, functions: Iterable[int]) -> None:
        for number in functions:
            leaving, arriving = self.leaving[number], np.flatnonzero(self.target == number)
            function = self.functions[number] = DeficitFunction.of(self.departure[leaving], self.arrival[arriving])
            self.peak[number], self.first_peak_at[number] = function.peak, function.maximal_intervals[0, 0]
            self.hollow_start[arriving], self.hollow_end[arriving] = function.hollows_at(self.arrival[arriving])
            if self.day.may_shift:
                start, end = function.hollows_at(self.departure[leaving] - 1)
                self.spare_since[leaving] = np.where(start == end, self.departure[leaving], start)
