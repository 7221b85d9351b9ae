"""The cheapest blocks once each task's layer and time are chosen: one min-cost flow for each layer."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from engines.blocking.exact.network import DEPOT, TimeSpaceNetwork
from engines.blocking.exact.priced_network import network_of
from engines.blocking.exact.schedule import VehicleSchedule
from engines.blocking.simplex import UNLIMITED, min_cost_flow
from engines.model.connections import (
    link_cost,
)
from engines.model.tasks import Tasks

TIE_BREAK = 1e-4  # in money: decides between equal costs, and never outweighs a real one


@dataclass(frozen=True, eq=False)
class PreferredLinks:
    """Links that are preferred: the `successor` wanted for each task, or -1, and the `bonus` for making one."""

    successor: np.ndarray
    bonus: float = TIE_BREAK


def linked(
    day: Tasks,
    layer: np.ndarray,
    shift: np.ndarray,
    preferred: PreferredLinks | None = None,
    buses: np.ndarray | None = None,
) -> VehicleSchedule:
    """Chain the tasks at least cost. Where the fleet has limits, each layer keeps to `buses` if it can."""
    successor, complete = np.full(len(day), -1), True
    preferred = preferred or PreferredLinks(successor.copy())
    for each in np.unique(layer):
        tasks = np.flatnonzero(layer == each)
        network = network_of(day, each, tasks, shift[tasks])
        before = tasks[(preferred.successor[tasks] >= 0) & (layer[preferred.successor[tasks]] == each)]
        cost = link_cost(day, each, before, preferred.successor[before], shift) - preferred.bonus
        before, cost = before[np.isfinite(cost)], cost[np.isfinite(cost)]
        ends = np.searchsorted(tasks, [before, preferred.successor[before]])
        most = UNLIMITED if buses is None or not day.fleet.limited[:, each].any() else int(buses[each])
        granted, flow = _flow(network, ends[0], ends[1], cost, most, day.penalty)
        following = np.full(len(tasks), -1)
        following[ends[0][granted]] = ends[1][granted]
        _follow(network, flow, following, np.argsort(day.ready[tasks] + shift[tasks], kind="stable"))
        successor[tasks] = np.where(following >= 0, tasks[following], -1)
        complete &= network.complete
    return VehicleSchedule(day, successor, layer, shift, best_links=complete)


def _flow(
    network: TimeSpaceNetwork, before: np.ndarray, after: np.ndarray, cost: np.ndarray, most_buses: int, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which of some direct links between service arcs are used, and the flow on the network's own arcs."""
    gate, added = network.nodes, len(before) + 2  # buses pull out through a gate, which counts them
    tail = np.concatenate([[DEPOT, DEPOT], network.end[before], network.tail], dtype=np.int32)
    head = np.concatenate([[gate, gate], network.start[after], network.head], dtype=np.int32)
    if most_buses < UNLIMITED:
        tail[added:][network.tail == DEPOT] = gate
    capacity = np.full(len(tail), UNLIMITED, np.int32)
    capacity[1], capacity[2:added] = max(most_buses, 1), 1
    supply = np.bincount(network.end, minlength=gate + 1) - np.bincount(network.start, minlength=gate + 1)
    cost = np.r_[penalty, 0, cost, network.cost]
    likely = (cost == 0) | (np.arange(len(cost)) < added + network.fixed)
    likely[added + network.backbone] = True
    flow, _ = min_cost_flow(tail, head, cost, capacity, supply, np.flatnonzero(likely))
    return flow[2:added] > 0, flow[added:]


def _follow(network: TimeSpaceNetwork, flow: np.ndarray, successor: np.ndarray, order: np.ndarray) -> None:
    """Fill in `successor` by following each bus along the flow. The bus that is ready first leaves first."""
    used = np.flatnonzero(flow)
    exits, waiting = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    # Waits are listed first, so they are popped last.
    for tail, head, buses in np.c_[network.tail[used], network.head[used], flow[used]].tolist():
        exits[tail] += [head] * buses
    start, end = network.start.tolist(), network.end.tolist()
    for task in np.setdiff1d(order, successor).tolist():
        waiting[start[task]].append(task)
    for task in order[successor[order] < 0].tolist():
        node = end[task]
        while node != DEPOT and not waiting.get(node):
            node = exits[node].pop()
        if node != DEPOT:
            successor[task] = waiting[node].pop()
