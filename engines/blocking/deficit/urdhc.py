"""The search for a unit reduction deadhead chain (URDHC): deadheads that together save one bus."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engines.blocking.deficit.functions import NEVER
from engines.blocking.deficit.schedule import DeficitSchedule, Placement


class Rule(IntEnum):
    """The paper's R: which candidate deadhead is tried first."""

    SHORTEST = 1
    LATEST_START = 2
    LATEST_END = 3


class Need(NamedTuple):
    """A function that must receive one more bus by a time."""

    function: int
    by: int


class Link(NamedTuple):
    """One link of a chain: the bus of `trip` meets `need`."""

    trip: int
    need: Need


@dataclass(frozen=True)
class ChainSearch:
    """A depth-first search with backtracking.

    `tried` holds, for each function, the latest need that has been looked into. Whatever meets an earlier need meets a
    later one, so no hollow is entered twice, and without shifts a chain is found whenever one exists.
    """

    schedule: DeficitSchedule
    rule: Rule
    shifting: bool

    def chains(self, need: Need, tried: np.ndarray) -> Iterator[list[Link]]:
        """Chains that meet the need and end in a last hollow. Marks `tried` as it goes."""
        chain: list[Link] = []
        pending = [self.candidates(need, tried)]
        while pending:
            link = next(pending[-1], None)
            if link is None:
                pending.pop()
                del chain[-1:]
            elif (refill := self.refill(link)) is None:
                yield [*chain, link]
            else:
                chain.append(link)
                pending.append(self.candidates(refill, tried))

    def refill(self, link: Link) -> Need | None:
        """What the bus leaves wanting where it was: nothing, if it was in a last hollow."""
        if self.schedule.from_last_hollow(link.trip):
            return None
        return Need(int(self.schedule.target[link.trip]), int(self.schedule.hollow_end[link.trip]))

    def candidates(self, need: Need, tried: np.ndarray) -> Iterator[Link]:
        """The buses that can meet the need, in the rule's order, from hollows not yet tried."""
        schedule, day = self.schedule, self.schedule.day
        tried[need.function] = max(tried[need.function], need.by)
        seconds = day.seconds[schedule.terminal[need.function]]
        lateness = day.ready + schedule.shift + seconds - need.by
        room = schedule.may_advance() + (self._latest_departure(need)[1] - need.by) if self.shifting else 0
        allowed = schedule.feeds[:, schedule.pool[need.function]][schedule.trip_pool]
        trips = np.flatnonzero((lateness <= room) & allowed & (schedule.hollow_end > tried[schedule.target]))
        start, end, seconds, lateness = (
            values[trips] for values in (schedule.hollow_start, schedule.hollow_end, seconds, lateness)
        )
        keys = {
            Rule.SHORTEST: (-end, seconds),
            Rule.LATEST_START: (seconds, -start),
            Rule.LATEST_END: (seconds, -end),
        }
        trips = trips[np.lexsort((-lateness, *keys[self.rule], lateness.clip(0)))]  # the last key counts most
        while len(trips):
            yield Link(int(trips[0]), need)
            trips = trips[1:]
            trips = trips[schedule.hollow_end[trips] > tried[schedule.target[trips]]]

    def placements(self, link: Link) -> list[Placement]:
        """The deadhead of a link, and the shifts that it takes to be in time: first its own trip, then the next."""
        schedule, day, (trip, need) = self.schedule, self.schedule.day, link
        shift = int(schedule.shift[trip])
        arrival = int(day.ready[trip] + shift + day.seconds[schedule.terminal[need.function], trip])
        advance = min(_whole_minutes(arrival - need.by), int(schedule.may_advance()[trip])) if arrival > need.by else 0
        placements = [Placement(trip, need.function, shift - advance)]
        if arrival - advance > need.by:
            waiting = schedule.placement(self._latest_departure(need)[0])
            delay = _whole_minutes(arrival - advance - int(schedule.departure[waiting.trip]))
            placements.append(waiting._replace(shift=waiting.shift + delay))
        return placements

    def insert(self, chain: list[Link]) -> list[Placement]:
        """Puts the chain in and returns its changes; or nothing, if its shifts turn out to get in each other's way."""
        placements = [placement for link in chain for placement in self.placements(link)]
        if len({placement.trip for placement in placements}) < len(placements):
            return []
        before = self.schedule.peak.copy()
        undo = self.schedule.place(placements)
        if (self.schedule.peak <= before).all() and self.schedule.buses < before.sum():
            return placements
        self.schedule.place(undo)
        return []

    def nothing_tried(self) -> np.ndarray:
        return np.full(len(self.schedule.peak), -NEVER)

    def _latest_departure(self, need: Need) -> tuple[int, int]:
        """Of the departures up to the need, the one that can wait longest for a late bus, and until when."""
        trips = self.schedule.leaving[need.function]
        trips = trips[self.schedule.departure[trips] <= need.by]
        if not len(trips):
            return -1, need.by
        until = self.schedule.departure[trips] + self.schedule.may_delay(trips)
        return int(trips[until.argmax()]), max(int(until.max()), need.by)


def _whole_minutes(seconds: int) -> int:
    return -(-seconds // 60) * 60
