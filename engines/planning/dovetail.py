"""Moves departures by a few minutes so that they chain into fewer buses and deadheads.

A bus that is back two minutes after the next departure costs a whole bus more, while two minutes cost riders little.
So buses are chained as if they could be late, at a price for each minute; then departures move to make up for it; and
again at a higher price, until no bus is late. Each half is solved exactly, as a min-cost flow.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engines.blocking.simplex import UNLIMITED, min_cost_flow
from engines.model.blocks import BlockingProblem
from engines.model.tasks import Tasks
from engines.model.vehicles import usual_type
from engines.planning.hinges import Hinges, least_cost_shifts
from engines.planning.leeway import MOST_SHIFT, Headways, Leeway

LATE_PRICES = (0.006, 0.015, 0.04, 0.12)  # of a minute, as a share of a bus's day
MOST_LATE = 6  # minutes, at one link
NEIGHBOURS = 12  # places from which a bus may take its next trip
OTHER_SIZE = 0.05  # of a bus's day: what it costs to link trips whose sizes are one apart
LEAST_BUS_COST = 1e-3  # the unit of the prices here, so it cannot be nothing
NEVER_LATE = 100  # buses' days a minute: stands in for an infinite price
# A headway's cost is a parabola, drawn with straight pieces: from so many minutes on, the slope rises by so much.
BENDS = ((0, 0.5), (1, 1), (2, 1.5), (4, 2.5), (7, 4))
UNITS = 1e4  # to a bus's day, since flows are whole numbers


def dovetail(problem: BlockingProblem, leeways: Sequence[Leeway], size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The minutes by which to move each trip, and its bus. The trips of `leeways` come first in the problem, in order.

    `size` is each trip's likely size class. The agency's other blocking rules are left to the blocks that follow.
    """
    chains = _Chains(problem, size)
    day = chains.day_cost
    starts = np.cumsum([0, *(len(leeway.latest) for leeway in leeways)])
    earliest, latest = (
        np.pad(np.concatenate([getattr(leeway, side) for leeway in leeways]), (0, len(size) - starts[-1]))
        for side in ("earliest", "latest")
    )
    shift = np.zeros(len(size), int)
    numbered = (
        leeway.headways._replace(before=leeway.headways.before + n, after=leeway.headways.after + n)
        for leeway, n in zip(leeways, starts, strict=False)
    )
    headways = Headways(*map(np.concatenate, zip(*numbered, strict=True)))
    riders = _rider_hinges(headways, earliest, latest, UNITS / day)
    for price in (*(LATE_PRICES if (earliest < latest).any() else ()), np.inf):
        first, second, spare = chains.links(shift, earliest, latest, price * day)
        shift = least_cost_shifts([*riders, (second + 1, first + 1, spare, min(price, NEVER_LATE) * UNITS)], 0 * size)
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(size), len(size)))
    return shift, connected_components(links, directed=False)[1]


def _rider_hinges(headways: Headways, earliest: np.ndarray, latest: np.ndarray, scale: float) -> list[Hinges]:
    trips = np.arange(len(latest)) + 1
    hinges: list[Hinges] = [
        (0, trips, latest, UNLIMITED),
        (trips, 0, -earliest, UNLIMITED),
        (0, trips, 0, 1),
        (trips, 0, 0, 1),
    ]
    before, after, least, most, curve = headways
    for a, b, limit in ((before + 1, after + 1, most), (after + 1, before + 1, -least)):
        hinges.append((a, b, limit.clip(max=2 * MOST_SHIFT), UNLIMITED))
        for minutes, bend in BENDS:
            within = limit > minutes
            hinges.append((a[within], b[within], minutes, scale * bend * curve[within]))
    return hinges


class _Chains:
    """Buses of one type on a time-space network, whose places are a terminal and a size."""

    def __init__(self, problem: BlockingProblem, size: np.ndarray) -> None:
        trips, tasks, usual = problem.trips, Tasks.of(problem), problem.rates[usual_type(problem.vehicles)]
        self.day_cost = max(float(usual.bus()), LEAST_BUS_COST)
        self.departure, self.ready = tasks.departure, tasks.ready
        ends = pd.DataFrame({"to": trips["from"], "pool": tasks.pool, "next_size": size})
        self.place = ends.groupby(list(ends)).ngroup().to_numpy()
        drives = tasks.deadheads.all_day()  # the trips are yet to move, so the slowest band has to hold
        arrivals = pd.DataFrame({"from": trips["to"], "pool": ends.pool, "size": size})
        moves = arrivals.drop_duplicates().merge(drives).merge(ends.assign(place=self.place).drop_duplicates())
        moves["cost"] = usual.empty_drive(moves.seconds, moves.km)
        moves["cost"] += OTHER_SIZE * self.day_cost * (moves["size"] - moves.next_size).abs()
        moves = moves.sort_values("cost", kind="stable").groupby(list(arrivals)).head(NEIGHBOURS)
        self.moves = (
            arrivals.reset_index(drop=True).reset_index(names="trip").merge(moves)[["trip", "place", "seconds", "cost"]]
        )

    def links(
        self, shift: np.ndarray, earliest: np.ndarray, latest: np.ndarray, late_price: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Trips that one bus runs in a row, and the whole minutes that each link has to spare before any shift."""
        count, span = len(shift), 10**7
        leaves = self.departure + 60 * shift
        order = np.lexsort((leaves, self.place))
        timeline = self.place[order] * span + leaves[order]
        trip, place, seconds, cost = (self.moves[name].to_numpy() for name in self.moves)
        there = self.ready[trip] + 60 * shift[trip] + seconds
        first = np.searchsorted(timeline, place * span + there)

        # Each move may take its first departure in time, or one of the two before that.
        move, slot = np.tile(np.arange(len(trip)), 3), np.concatenate([first, first - 1, first - 2]).clip(0, count - 1)
        target = order[slot]
        late = np.ceil((there[move] - leaves[target]) / 60).clip(min=0)
        room = np.minimum(
            (shift - earliest)[trip[move]] + (latest - shift)[target], MOST_LATE * np.isfinite(late_price)
        )
        usable = (self.place[target] == place[move]) & (late <= room) & (leaves[target] > leaves[trip[move]])
        move, slot, late = move[usable], slot[usable], late[usable]

        # Node 0 is the garage, then come the departures in the order of `timeline`, then the arrivals.
        slots, arrivals = np.arange(count) + 1, np.arange(count) + 1 + count
        opens = np.diff(self.place[order], prepend=-1) > 0
        arcs = [
            (arrivals[trip[move]], slots[slot], cost[move] + late * min(late_price, self.day_cost)),
            np.broadcast_arrays(0, slots[opens], self.day_cost),
            np.broadcast_arrays(slots[~opens] - 1, slots[~opens], 0.0),
            np.broadcast_arrays(arrivals, 0, 0.0),
        ]
        tail, head, price = (np.concatenate(column) for column in zip(*arcs, strict=True))
        supply = np.concatenate([[0], np.full(count, -1), np.ones(count, int)])
        flow, _ = min_cost_flow(
            tail, head, price, np.full(len(tail), UNLIMITED), supply, np.flatnonzero((price == 0) | (tail == 0))
        )

        # First in, first out at each place, behind the buses that start their day there.
        taken = np.flatnonzero(flow[: len(move)])
        taken = taken[np.lexsort((there[move[taken]], slot[taken]))]
        move, place = move[taken], place[move[taken]]
        fresh = flow[len(slot) : len(slot) + opens.sum()]
        target = order[
            np.flatnonzero(opens)[place] + fresh[place] + np.arange(len(move)) - np.searchsorted(place, place)
        ]
        return trip[move], target, (self.departure[target] - self.ready[trip[move]] - seconds[move]) // 60
