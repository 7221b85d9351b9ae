"""The cheapest blocks once each task's layer and time are chosen: one min-cost flow for each layer."""

from dataclasses import dataclass

import numpy as np

from engines.blocking.day import Day
from engines.blocking.network import DEPOT, Network, network_of
from engines.blocking.plan import Plan
from engines.blocking.simplex import UNLIMITED, min_cost_flow

TIE_BREAK = 1e-4


@dataclass(frozen=True, eq=False)
class Wishes:
    """The successor wanted for each task, or -1, and what granting one is worth."""

    successor: np.ndarray
    bonus: float = TIE_BREAK


def linked(
    day: Day, layer: np.ndarray, shift: np.ndarray, wishes: Wishes | None = None, buses: np.ndarray | None = None
) -> Plan:
    """Chain the tasks at least cost. Where the fleet has limits, each layer keeps to `buses` if it can."""
    successor, complete = np.full(len(day), -1), True
    wishes = wishes or Wishes(successor.copy())
    for each in np.unique(layer):
        tasks = np.flatnonzero(layer == each)
        network = network_of(day, each, tasks, shift[tasks])
        before = tasks[(wishes.successor[tasks] >= 0) & (layer[wishes.successor[tasks]] == each)]
        cost = day.link_cost(each, before, wishes.successor[before], shift) - wishes.bonus
        before, cost = before[np.isfinite(cost)], cost[np.isfinite(cost)]
        runs = np.searchsorted(tasks, [before, wishes.successor[before]])
        most = UNLIMITED if buses is None or not day.fleet.limited[:, each].any() else int(buses[each])
        granted, flow = _flow(network, runs[0], runs[1], cost, most, day.penalty)
        following = np.full(len(tasks), -1)
        following[runs[0][granted]] = runs[1][granted]
        _follow(network, flow, following, np.argsort(day.ready[tasks] + shift[tasks], kind="stable"))
        successor[tasks] = np.where(following >= 0, tasks[following], -1)
        complete &= network.complete
    return Plan(day, successor, layer, shift, best_links=complete)


def _flow(
    network: Network, before: np.ndarray, after: np.ndarray, cost: np.ndarray, most_buses: int, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which of some direct links from run to run are used, and the flow on the network's own arcs."""
    gate, added = network.nodes, len(before) + 2  # buses pull out through a gate, which counts them
    tail = np.concatenate([[DEPOT, DEPOT], network.end[before], network.tail], dtype=np.int32)
    head = np.concatenate([[gate, gate], network.start[after], network.head], dtype=np.int32)
    if most_buses < UNLIMITED:
        tail[added:][network.tail == DEPOT] = gate
    capacity = np.full(len(tail), UNLIMITED, np.int32)
    capacity[1], capacity[2:added] = max(most_buses, 1), 1
    supply = np.bincount(network.end, minlength=gate + 1) - np.bincount(network.start, minlength=gate + 1)
    cost = np.r_[penalty, 0, cost, network.cost]
    likely = np.flatnonzero((cost == 0) | (np.arange(len(cost)) < added + network.fixed))
    flow, _ = min_cost_flow(tail, head, cost, capacity, supply, likely)
    return flow[2:added] > 0, flow[added:]


def _follow(network: Network, flow: np.ndarray, successor: np.ndarray, order: np.ndarray) -> None:
    """Fill in `successor` by following each bus along the flow. The bus that is ready first leaves first."""
    used = np.flatnonzero(flow)
    exits: list[list[int]] = [[] for _ in range(network.nodes)]
    # Waits are listed first, so they are popped last.
    for tail, head, buses in np.c_[network.tail[used], network.head[used], flow[used]].tolist():
        exits[tail] += [head] * buses
    waiting: list[list[int]] = [[] for _ in range(network.nodes)]
    for run in np.setdiff1d(order, successor).tolist():
        waiting[network.start[run]].append(run)
    for run in order[successor[order] < 0].tolist():
        node = network.end[run]
        while node != DEPOT and not waiting[node]:
            node = exits[node].pop()
        if node != DEPOT:
            successor[run] = waiting[node].pop()
