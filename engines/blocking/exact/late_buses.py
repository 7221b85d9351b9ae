"""A lower bound that knows of the limit on a block's length: buses that are out late must have started late."""

import numpy as np

from engines.blocking.exact.network import DEPOT
from engines.blocking.exact.priced_network import network_of
from engines.blocking.simplex import UNLIMITED, min_cost_flow
from engines.model.tasks import Tasks


def bound_with_late_buses(day: Tasks) -> float:
    """On the cost of any schedule, for a day with one useful layer and no shifts; otherwise minus infinity.

    If n tasks are under way at some time, n buses start their day no sooner than a block's length before it. The
    cheapest flow in which so many do costs no more than any schedule.
    """
    layers = np.flatnonzero(np.isfinite(day.cost).any(axis=1))
    if len(layers) > 1 or (day.late - day.early).any() or np.isinf(day.longest_block):
        return -np.inf
    network = network_of(day.without_block_limits(), layers[0], np.arange(len(day)), np.zeros(len(day), np.int64))
    soonest = _soonest_starts(day)
    if not network.complete or not len(soonest):
        return -np.inf
    # Each such bus comes from a gate, from which it may go on to any later gate.
    gates, pull_outs = network.nodes + np.arange(len(soonest)), np.flatnonzero(network.tail == DEPOT)
    leaves = np.zeros(network.nodes)
    leaves[network.start] = day.departure
    gate = np.searchsorted(soonest, leaves[network.head[pull_outs]], "right") - 1
    late = pull_outs[gate >= 0]
    tail, head = (
        np.r_[network.tail, gates[gate[gate >= 0]], gates[:-1]],
        np.r_[network.head, network.head[late], gates[1:]],
    )
    cost = np.r_[network.cost, network.cost[late], np.zeros(len(gates) - 1)]
    supply = np.bincount(np.r_[network.end, gates]) - np.bincount(network.start, minlength=gates[-1] + 1)
    likely = np.r_[network.backbone, len(network.cost) : len(cost)]
    flow, _ = min_cost_flow(tail, head, cost, np.full(len(tail), UNLIMITED), supply, likely)
    return float(day.cost[layers[0]].sum() + flow @ cost)


def _soonest_starts(day: Tasks) -> np.ndarray:
    """In order, a time for each bus that cannot start at the beginning of the day."""
    counted = day.arrival - day.departure <= day.longest_block  # a longer task is excused
    departure, arrival = np.sort(day.departure[counted]), np.sort(day.arrival[counted])
    under_way = np.searchsorted(departure, arrival) - np.searchsorted(arrival, arrival)  # just before each arrival
    from_then_on = np.maximum.accumulate(under_way[::-1])
    soonest = (
        arrival[::-1][np.searchsorted(from_then_on, np.arange(1, from_then_on.max(initial=0) + 1))] - day.longest_block
    )
    return np.sort(soonest[soonest > day.departure.min()])
