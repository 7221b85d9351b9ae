"""Min-cost flow by the network simplex method.

The libraries tried give no node potentials and hold Python's lock; bounds need the first and two cores the second.
The tree is kept strongly feasible (Cunningham 1976), so it cannot cycle. Only promising arcs are searched for a pivot;
all are priced whenever those run out.
"""

import numpy as np

from engines import effort
from engines.jit import compiled

UNITS = 1e5  # costs are whole numbers inside, so that no rounding builds up
UNLIMITED = 2**30
PIVOTING, SECONDS_A_STEP = 10_000_000, 3e-9  # steps between two looks at the clock
LOOKED_AT = 16  # arcs, for each pivot: a good pivot soon is quicker than the best one later
_ARTIFICIAL = 2**56


def min_cost_flow(
    tail: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    capacity: np.ndarray,
    supply: np.ndarray,
    likely: np.ndarray,
    deadline: float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """The flow on each arc, and potentials `p` for which `cost + p[tail] - p[head]` is the reduced cost.

    Node 0 takes up whatever `supply` leaves over. The search starts among the arcs listed in `likely`. Raises
    `TimeoutError` once `deadline` (of `engines.effort`) has passed.
    """
    nodes, arcs = len(supply), len(tail)
    each, sends = np.arange(nodes, dtype=np.int32), supply >= 0
    # The first tree joins each node to node 0 by an artificial arc.
    tail = np.concatenate([tail, np.where(sends, each, 0)], dtype=np.int32)
    head = np.concatenate([head, np.where(sends, 0, each)], dtype=np.int32)
    whole = np.concatenate([np.floor(cost * UNITS + 1e-3).astype(np.int64), np.full(nodes, _ARTIFICIAL)])
    capacity = np.concatenate([capacity, np.full(nodes, UNLIMITED)], dtype=np.int32)
    flow = np.concatenate([np.zeros(arcs, np.int32), np.abs(supply)], dtype=np.int32)
    potential = np.where(sends, -_ARTIFICIAL, _ARTIFICIAL)
    parent, depth, arc_up = np.zeros(nodes, np.int32), np.ones(nodes, np.int32), each + np.int32(arcs)
    child, elder, younger = np.full(nodes, -1, np.int32), each - np.int32(1), each + np.int32(1)
    potential[0], depth[0], child[0], elder[:2], younger[-1] = 0, 0, 1, -1, -1
    # +1 for an empty arc, -1 for a full one, 0 in the tree
    state = np.concatenate([np.ones(arcs, np.int8), np.zeros(nodes, np.int8)])
    searched = likely.astype(np.int32)
    while True:
        tree = parent, depth, arc_up, child, elder, younger
        work = PIVOTING
        while work >= PIVOTING:
            work = _pivot(searched, tail, head, whole, capacity, flow, state, potential, *tree)
            effort.spend(SECONDS_A_STEP * (work + arcs))
            if deadline < np.inf and effort.now() > deadline:
                raise TimeoutError
        best, gain = np.full(2 * nodes, -1, np.int32), np.zeros(2 * nodes, np.int64)
        _price(arcs, tail, head, whole, state, potential, best, gain)
        if best.max() < 0:
            return flow[:arcs], potential / UNITS
        if len(searched) > 6 * nodes:
            reduced = state[searched] * (whole[searched] + potential[tail[searched]] - potential[head[searched]])
            searched = searched[np.argpartition(reduced, 4 * nodes)[: 4 * nodes]]
        searched = np.sort(np.r_[searched, best[best >= 0]])
        searched = searched[np.r_[True, searched[1:] != searched[:-1]]]


@compiled()
def _price(
    arcs: int,
    tail: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    state: np.ndarray,
    potential: np.ndarray,
    best: np.ndarray,
    gain: np.ndarray,
) -> None:
    """Find the most gainful arc out of each node and into it."""
    for arc in range(arcs):
        reduced = state[arc] * (cost[arc] + potential[tail[arc]] - potential[head[arc]])
        if reduced < 0:
            for slot in (2 * tail[arc], 2 * head[arc] + 1):
                if reduced < gain[slot]:
                    gain[slot], best[slot] = reduced, arc


@compiled()
def _pivot(
    searched: np.ndarray,
    tail: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    state: np.ndarray,
    potential: np.ndarray,
    parent: np.ndarray,
    depth: np.ndarray,
    arc_up: np.ndarray,
    child: np.ndarray,
    elder: np.ndarray,
    younger: np.ndarray,
) -> int:
    """Gives the work done: under `PIVOTING` if no arc of `searched` gains. One function, for the compile time."""
    at = work = 0
    while work < PIVOTING:
        entering, gain = -1, 0
        for seen in range(len(searched)):
            arc, work = searched[at], work + 1
            at = at + 1 if at + 1 < len(searched) else 0
            reduced = state[arc] * (cost[arc] + potential[tail[arc]] - potential[head[arc]])
            if reduced < gain:
                entering, gain = arc, reduced
            if entering >= 0 and seen >= LOOKED_AT:
                break
        if entering < 0:
            return min(work, PIVOTING - 1)

        # Flow goes down the tree to `first`, over the entering arc, and up from `second`. Find what blocks it last.
        sign = state[entering]
        first, second = (tail[entering], head[entering]) if sign > 0 else (head[entering], tail[entering])
        down, up, down_room, up_room, down_cut, up_cut = first, second, UNLIMITED + 1, UNLIMITED + 1, -1, -1
        while down != up:
            if depth[down] > depth[up]:
                arc = arc_up[down]
                room = flow[arc] if tail[arc] == down else capacity[arc] - flow[arc]
                if room < down_room:
                    down_room, down_cut = room, down
                down = parent[down]
            else:
                arc = arc_up[up]
                room = capacity[arc] - flow[arc] if tail[arc] == up else flow[arc]
                if room <= up_room:
                    up_room, up_cut = room, up
                up = parent[up]
        amount, cut, inside, outside = capacity[entering], -1, first, second
        if down_room < amount:
            amount, cut = down_room, down_cut
        if up_room <= amount:
            amount, cut, inside, outside = up_room, up_cut, second, first
        if amount > 0:
            flow[entering] += sign * amount
            for node, push in ((first, -amount), (second, amount)):
                while node != up:
                    flow[arc_up[node]] += push if tail[arc_up[node]] == node else -push
                    node = parent[node]
        if cut < 0:
            state[entering] = -sign
            continue
        state[entering] = 0
        state[arc_up[cut]] = 1 if flow[arc_up[cut]] == 0 else -1

        # Hang the subtree that was cut off from the entering arc, turning the path between them upside down.
        node, above, arc = inside, outside, entering
        while above != cut:
            old_parent, old_arc = parent[node], arc_up[node]
            if elder[node] >= 0:
                younger[elder[node]] = younger[node]
            else:
                child[old_parent] = younger[node]
            if younger[node] >= 0:
                elder[younger[node]] = elder[node]
            parent[node], arc_up[node], elder[node], younger[node] = above, arc, -1, child[above]
            if child[above] >= 0:
                elder[child[above]] = node
            child[above] = node
            node, above, arc = old_parent, node, old_arc

        change = sign * gain if head[entering] == inside else -sign * gain
        node = inside
        while True:
            work += 2
            potential[node] += change
            depth[node] = depth[parent[node]] + 1
            if child[node] >= 0:
                node = child[node]
                continue
            while node != inside and younger[node] < 0:
                node = parent[node]
            if node == inside:
                break
            node = younger[node]
    return work
