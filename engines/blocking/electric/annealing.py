"""Simulated annealing over blocks: two buses exchange trips or types, and their charging is planned again."""

from typing import Any, NamedTuple

import numpy as np

from engines.blocking.electric.bookings import book
from engines.blocking.electric.charging import NOTHING, Workspace, choose_ways, settle_charges
from engines.blocking.electric.day import NONE, ElectricDay
from engines.blocking.electric.ways import WAY, ways_of
from engines.jit import compiled_in_place, inner

# By trip. Only a block's first trip has its `plain` cost, the `extra` for its ways, its `fault` and its `layer`.
STATE = np.dtype(
    [(name, float) for name in ("plain", "extra", "fault")] + [(name, np.int64) for name in ("layer", "first", "next")]
)
OUT, AFTER, NIGHT = 0, 1, 2  # a trip's ways: to it if it is the first, after it, and the night if it is the last
KEEPING, EXCHANGING = 0, 1  # what the steps may do to the blocks' trips and layers
ALONE, IN_TURN, GENEROUS = 2, 3, 4  # in place of steps: plan each block with all plugs free, plan each, or top each up
RETYPING, SPLITTING, NEARBY = 0.04, 0.07, 0.5  # a draw below each of these, in turn, chooses that kind of step
PLANNING_WORK = 6  # of planning a trip's charging, against 1 for looking at its block


class ElectricBlocks(NamedTuple):
    """`known_next` and `known_cost` remember, by (layer, trip), the plain cost of one link from the trip."""

    state: np.ndarray
    ways: np.ndarray
    booked: np.ndarray
    known_next: np.ndarray
    known_cost: np.ndarray
    buses: np.ndarray  # by layer

    def copy(self) -> "ElectricBlocks":
        return ElectricBlocks(*(each.copy() for each in self))


class Steps(NamedTuple):
    """What the steps choose among, and their workspace. `nearby[near[trip]:]` leave soon from where the trip ends."""

    nearby: np.ndarray
    near: np.ndarray
    limited: np.ndarray
    limits: np.ndarray
    over_limit: float  # the price of a bus
    trips: np.ndarray  # [the two old blocks and the two new, position]
    chosen: np.ndarray  # [new block, position]
    layers: np.ndarray  # of the two new blocks
    sizes: np.ndarray  # of the four
    costs: np.ndarray  # [new block, (plain, extra, fault)]

    @classmethod
    def of(cls, day: ElectricDay, limited: np.ndarray, limits: np.ndarray, over_limit: float) -> "Steps":
        trips, size = day.trips, len(day.trips) + 2
        span = trips["ready"].max() - trips["departure"].min() + 1
        leaves = trips["origin"] * span + trips["departure"]
        nearby = np.argsort(leaves, kind="stable")
        near = np.searchsorted(leaves[nearby], trips["destination"] * span + trips["ready"])
        workspace = (
            np.zeros((4, size), np.int64),
            np.zeros((2, size), WAY),
            np.zeros(2, np.int64),
            np.zeros(4, np.int64),
        )
        return cls(nearby, near, np.ascontiguousarray(limited), limits, over_limit, *workspace, np.zeros((2, 3)))


@compiled_in_place
def anneal(
    day: ElectricDay,
    blocks: ElectricBlocks,
    steps: Steps,
    space: Workspace,
    mode: int,
    work: int,
    heat: float,
    price: float,
    seed: int,
) -> None:
    """Takes steps for so much `work`, each if it costs less than a draw that averages `heat`. A fault costs `price`."""
    np.random.seed(seed)
    state, sizes, turn = blocks.state, steps.sizes, 0
    crowded = len(day.room) > len(day.chargers)
    while work > 0 if mode <= EXCHANGING else turn < len(state):
        work, turn, allowance = work - 20 - sizes[0] - sizes[1], turn + 1, np.inf
        if mode <= EXCHANGING:
            if not _propose(day, blocks, steps, mode == EXCHANGING):
                continue
            allowance = -heat * np.log(np.random.random() + 1e-300) - _fleet_price(blocks, steps)
        elif state[turn - 1].first == turn - 1:
            sizes[0], sizes[1] = _gather(state, turn - 1, steps.trips[0]), 0
            _exchange(steps, 0, 0, 0, 0)
            steps.layers[0] = state[turn - 1].layer
        else:
            continue
        for side in range(2):
            if sizes[side]:
                old = state[steps.trips[side, 0]]
                allowance += old.plain + old.extra + price * old.fault
        for side in range(2):
            plain, overtime = _plain_cost(
                day, blocks, space, steps.trips[2 + side, : sizes[2 + side]], steps.layers[side]
            )
            steps.costs[side, 0], steps.costs[side, 2] = plain, overtime
            allowance = allowance - plain - price * overtime if plain < np.inf else -np.inf
            if allowance == -np.inf:
                break
        # Giving up a stand that has no space may pay for the step, which only the bookings can tell.
        if allowance == -np.inf or (allowance < 0 and not (crowded and np.random.random() < 0.2)):
            continue
        work -= PLANNING_WORK * (sizes[0] + sizes[1]) * (2 + len(day.chargers))
        for side in range(2 if mode != ALONE else 0):
            allowance += price * _book_stored(day, blocks, steps.trips[side, : sizes[side]], -1)
        planned = _plan(day, blocks, steps, space, mode, price, allowance)
        for side in range(2):
            if planned:
                _store(day, blocks, steps, space, side)
            elif mode != ALONE:
                _book_stored(day, blocks, steps.trips[side, : sizes[side]], 1)


@inner
def _plan(
    day: ElectricDay, blocks: ElectricBlocks, steps: Steps, space: Workspace, mode: int, price: float, allowance: float
) -> bool:
    """Plans and books the two new blocks in turn, unless they cost more than `allowance`."""
    for side in range(2):
        trips, layer, chosen = steps.trips[2 + side, : steps.sizes[2 + side]], steps.layers[side], steps.chosen[side]
        if not len(trips):
            continue
        if mode == GENEROUS:
            for at in range(len(trips) + 2):
                chosen[at] = _stored(blocks, trips, at)
            cost, lacking = 0.0, blocks.state[trips[0]].fault - steps.costs[side, 2]
        else:
            cost, lacking = choose_ways(day, blocks.booked, space, trips, layer, price, allowance, chosen)
        if cost == np.inf:
            for at in range(steps.sizes[2] + 2 if side and steps.sizes[2] else 0):
                book(day, blocks.booked, steps.chosen[0, at], -1)
            return False
        settle_charges(day, blocks.booked, space, trips, layer, chosen, mode == GENEROUS)
        allowance, steps.costs[side, 1] = allowance - cost, -steps.costs[side, 0]
        for at in range(len(trips) + 2):
            steps.costs[side, 1] += chosen[at].cost if at <= len(trips) else 0.0
            steps.costs[side, 1] += day.cost[layer, trips[at]] if at < len(trips) else 0.0
            book(day, blocks.booked, chosen[at], 1 if mode != ALONE else 0)
        steps.costs[side, 2] += lacking if lacking > NOTHING else 0.0
    for side in range(2):
        if steps.sizes[side]:
            blocks.buses[blocks.state[steps.trips[side, 0]].layer] -= 1
    return True


@inner
def _propose(day: ElectricDay, blocks: ElectricBlocks, steps: Steps, exchanging: bool) -> bool:
    """Draws two blocks, of which the second may be a new bus, and what they are to become."""
    state, sizes, count, layers = blocks.state, steps.sizes, len(blocks.state), steps.layers
    trip = _draw(count)
    for _ in range(3):  # toward the blocks that have a fault
        if state[state[trip].first].fault == 0:
            trip = _draw(count)
    kind, other = np.random.random() if exchanging else 0.0, _draw(count)
    if SPLITTING <= kind < NEARBY:
        close = steps.nearby[min(steps.near[trip] + int(-4 * np.log(np.random.random() + 1e-300)), count - 1)]
        other = close if day.trips[close].origin == day.trips[trip].destination else other
    alone = RETYPING <= kind < SPLITTING or state[other].first == state[trip].first
    one, two = steps.trips[0], steps.trips[1]
    sizes[0], sizes[1] = _gather(state, trip, one), 0 if alone else _gather(state, other, two)
    layers[0], layers[1] = state[one[0]].layer, state[one[0] if alone else two[0]].layer
    if exchanging and len(day.layers) > 1:
        draw = np.random.random() * (0.6 if kind < SPLITTING else 1.0)
        if draw < 0.25:
            layers[0], layers[1] = layers[1], layers[0]
        if 0.2 <= draw < 0.35 or (alone and draw < 0.2):
            layers[_draw(2)] = _draw(len(day.layers))
    if kind < RETYPING:
        _exchange(steps, 0, 0, 0, 0)
        return True

    cut = 0
    while one[cut] != trip:
        cut += 1
    if np.random.random() < 0.8:
        cut += 1
        other_cut = _first_reached(day, trip, two, 0, sizes[1])
    else:
        other_cut = 0
        while other_cut < sizes[1] and _reaches(day, two[other_cut], trip):
            other_cut += 1
    end, other_end, draw = sizes[0], sizes[1], np.random.random()
    if draw < 0.55:
        end = cut + _draw(min(sizes[0] - cut, 3 if draw < 0.35 else sizes[0]) + 1)
        other_end = min(other_cut + 1 + _draw(2), sizes[1])
        if end > cut:
            other_end = _first_reached(day, one[end - 1], two, other_cut, sizes[1])
    # Most draws fail here, before anything is priced.
    if end > cut and other_cut and not _reaches(day, two[other_cut - 1], one[cut]):
        return False
    if other_end > other_cut and end < sizes[0] and not _reaches(day, two[other_end - 1], one[end]):
        return False
    _exchange(steps, cut, end, other_cut, other_end)
    return end > cut or other_end > other_cut


@inner
def _exchange(steps: Steps, cut: int, end: int, other_cut: int, other_end: int) -> None:
    """The new blocks are the old, with the trips from each one's cut up to its end exchanged."""
    for side in range(2):
        own, own_end = (other_cut, other_end) if side else (cut, end)
        taken, taken_end = (cut, end) if side else (other_cut, other_end)
        size = 0
        for source, low, high in ((side, 0, own), (1 - side, taken, taken_end), (side, own_end, steps.sizes[side])):
            for at in range(low, high):
                steps.trips[2 + side, size] = steps.trips[source, at]
                size += 1
        steps.sizes[2 + side] = size


@inner
def _plain_cost(
    day: ElectricDay, blocks: ElectricBlocks, space: Workspace, trips: np.ndarray, layer: int
) -> tuple[float, float]:
    """A block's cost if it needed no energy, and the minutes by which it is too long."""
    if not len(trips):
        return 0.0, 0.0
    cost, could_be_cut = ways_of(day, layer, NONE, trips[0], space.ways[0], False)[1], False
    for at in range(len(trips)):
        trip, after = trips[at], trips[at + 1] if at + 1 < len(trips) else NONE
        if day.trips[trip].joined_to != after and day.trips[trip].joined_to != NONE:
            return np.inf, 0.0
        could_be_cut = could_be_cut or day.trips[trip].joined_to != after
        if blocks.known_next[layer, trip] == after:
            cost += day.cost[layer, trip] + blocks.known_cost[layer, trip]
        else:
            cost += day.cost[layer, trip] + ways_of(day, layer, trip, after, space.ways[0], False)[1]
    over = day.trips[trips[-1]].arrival - day.trips[trips[0]].departure - day.longest_block
    return cost, over / 60 if could_be_cut and over > 0 else 0.0


@inner
def _fleet_price(blocks: ElectricBlocks, steps: Steps) -> float:
    """Of the buses that the step adds over the fleet's limits."""
    more = 0.0
    for limit in range(len(steps.limits)):
        spare, added = steps.limits[limit], 0
        for layer in range(len(blocks.buses)):
            spare -= blocks.buses[layer] if steps.limited[limit, layer] else 0
        for side in range(2):
            added -= 1 if steps.sizes[side] and steps.limited[limit, blocks.state[steps.trips[side, 0]].layer] else 0
            added += 1 if steps.sizes[2 + side] and steps.limited[limit, steps.layers[side]] else 0
        more += max(added - spare, 0.0) - max(-spare, 0.0)
    return more * steps.over_limit


@inner
def _store(day: ElectricDay, blocks: ElectricBlocks, steps: Steps, space: Workspace, side: int) -> None:
    trips, chosen = steps.trips[2 + side, : steps.sizes[2 + side]], steps.chosen[side]
    for at in range(len(trips)):
        trip, after = trips[at], trips[at + 1] if at + 1 < len(trips) else NONE
        own = blocks.state[trip]
        own.first, own.next, own.layer, own.plain, own.extra, own.fault = trips[0], after, steps.layers[side], 0, 0, 0
        blocks.ways[trip, AFTER] = chosen[at + 1]
        for layer in range(len(day.layers) if blocks.known_next[0, trip] != after else 0):
            blocks.known_next[layer, trip] = after
            blocks.known_cost[layer, trip] = ways_of(day, layer, trip, after, space.ways[0], False)[1]
    if len(trips):
        own = blocks.state[trips[0]]
        own.plain, own.extra, own.fault = steps.costs[side, 0], steps.costs[side, 1], steps.costs[side, 2]
        blocks.ways[trips[0], OUT], blocks.ways[trips[-1], NIGHT] = chosen[0], chosen[len(trips) + 1]
        blocks.buses[own.layer] += 1


@inner
def _book_stored(day: ElectricDay, blocks: ElectricBlocks, trips: np.ndarray, buses: int) -> int:
    over = 0
    for at in range(len(trips) + 2 if len(trips) else 0):
        over += book(day, blocks.booked, _stored(blocks, trips, at), buses)
    return over


@inner
def _stored(blocks: ElectricBlocks, trips: np.ndarray, at: int) -> Any:
    return blocks.ways[trips[min(max(at - 1, 0), len(trips) - 1)], OUT if at == 0 else AFTER + (at > len(trips))]


@inner
def _gather(state: Any, trip: int, trips: np.ndarray) -> int:
    """Fills in the trips of a trip's block, and gives their number."""
    size, trip = 0, state[trip].first
    while trip != NONE:
        trips[size], size, trip = trip, size + 1, state[trip].next
    return size


@inner
def _first_reached(day: ElectricDay, trip: int, trips: np.ndarray, low: int, high: int) -> int:
    while low < high and not _reaches(day, trip, trips[low]):
        low += 1
    return low


@inner
def _reaches(day: ElectricDay, before: int, after: int) -> bool:
    """In time. Where there is no direct drive, there may yet be a way through the depot."""
    one, two = day.trips[before], day.trips[after]
    if one.ready > two.departure:
        return False
    seconds = day.drives[one.band, one.destination, two.origin].seconds
    return one.ready + seconds <= two.departure or (seconds == np.inf and two.may_visit_depot != 0)


@inner
def _draw(count: int) -> int:
    return int(np.random.random() * count)
