"""Which trip may follow which, and how the bus gets from one to the next.

Trip B may follow trip A if they may share a bus, and either
- A's layover and the deadhead fit between them, and leave the bus standing no longer than B's longest wait; or
- the bus has a reason to visit its depot, and A's layover and that visit fit between them.

A link costs its empty driving and its standing. It has penalties for a change of route, which a visit to the depot
counts as, and for the lateness that it is expected to pass on.

The functions take pairs of tasks, `before` and `after`, and optionally each task's `shift` in seconds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engines.model.garage import SHORTEST_DEPOT_STAY
from engines.model.tasks import Stands, Tasks


class Deadhead(NamedTuple):
    """The direct drive between two tasks. `spare` is the seconds left over: negative if the bus would be late."""

    seconds: np.ndarray
    km: np.ndarray
    spare: np.ndarray


class Connection(NamedTuple):
    """The cheapest way between two tasks. `cost` includes `penalty`, and is infinite where there is no way."""

    cost: np.ndarray
    penalty: np.ndarray
    via_depot: np.ndarray


def share_a_bus(tasks: Tasks, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Whether operators, interline groups and frozen blocks let one bus run both."""
    return tasks.pool[before] == tasks.pool[after]


def deadhead_between(tasks: Tasks, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None) -> Deadhead:
    """The bus leaves as soon as its layover ends."""
    ready, departure = _times(tasks, before, after, shift)
    seconds, km = tasks.deadheads.drive(tasks.destination[before], tasks.origin[after], ready)
    return Deadhead(seconds, km, departure - ready - seconds)


def waits_too_long(tasks: Tasks, after: np.ndarray, deadhead: Deadhead) -> np.ndarray:
    return deadhead.spare > tasks.longest_wait[after]


def depot_stay(tasks: Tasks, after: np.ndarray) -> np.ndarray:
    """The least seconds at the depot before a task. A bus that may not wait at the terminal need not stay."""
    return np.where(np.isfinite(tasks.longest_wait[after]) & tasks.fleet.has_depots, 0, SHORTEST_DEPOT_STAY)


def depot_detour(tasks: Tasks, layer: np.ndarray | int, left: np.ndarray, reached: np.ndarray) -> np.ndarray:
    """Seconds from one place to another by way of the depot, without the stay.

    A depot whose place is not known must not be a short cut: with the stay, it takes at least the deadhead's time.
    """
    pulls = tasks.fleet.in_seconds[layer, left] + tasks.fleet.out_seconds[layer, reached]
    if tasks.fleet.has_depots:
        return pulls
    return np.maximum(pulls, tasks.deadheads.slowest_seconds[left, reached] - SHORTEST_DEPOT_STAY)


def depot_visit_fits(
    tasks: Tasks, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
) -> np.ndarray:
    ready, departure = _times(tasks, before, after, shift)
    away = depot_detour(tasks, layer, tasks.destination[before], tasks.origin[after]) + depot_stay(tasks, after)
    return tasks.may_visit_depot[after] & (ready + away <= departure)


def expected_lateness(overruns: np.ndarray, recovery: np.ndarray) -> np.ndarray:
    """Seconds that a trip's overruns (the last axis) pass on to the next, with so much time to recover in."""
    if not overruns.shape[-1]:
        return np.zeros(np.shape(recovery))
    return (overruns - recovery[..., None].astype(overruns.dtype)).clip(min=0).mean(axis=-1, dtype=float)


def link_between(
    tasks: Tasks, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
) -> Connection:
    """For a bus of that layer. A bus that is bound for a terminal with few spaces waits at the depot if it can."""
    fleet, garage, rates = tasks.fleet, tasks.garage, tasks.fleet.rates[layer]
    deadhead, layover = deadhead_between(tasks, before, after, shift), tasks.ready[before] - tasks.arrival[before]
    direct = (deadhead.spare >= 0) & ~waits_too_long(tasks, after, deadhead)
    cost = np.where(direct, rates.empty_drive(deadhead.seconds, deadhead.km), np.inf)
    penalty, via_depot = np.zeros(cost.shape), np.zeros(cost.shape, bool)
    if tasks.priced_links:
        standing = layover + deadhead.spare.clip(min=0)
        penalty = rates.penalty(_direct_penalty(tasks, before, after, np.where(direct, standing, np.inf)))
        cost = cost + rates.standing(standing) + penalty
    if tasks.may_visit_depot.any():
        visit = fleet.in_cost[layer, tasks.destination[before]] + fleet.out_cost[layer, tasks.origin[after]]
        visit = visit + rates.standing(layover) + rates.penalty(garage.route_change)
        wanted = (visit < cost) | np.isfinite(tasks.spaces[tasks.origin[after]])
        via_depot = depot_visit_fits(tasks, layer, before, after, shift) & wanted
        cost, penalty = (
            np.where(via_depot, visit, cost),
            np.where(via_depot, rates.penalty(garage.route_change), penalty),
        )
    kept = rates.penalty(garage.relink * (tasks.todays_next[before] == tasks.row[after]))
    return Connection(np.where(share_a_bus(tasks, before, after), cost - kept, np.inf), penalty - kept, via_depot)


def link_penalties(
    tasks: Tasks, layer: np.ndarray, successor: np.ndarray, shift: np.ndarray | None = None
) -> np.ndarray:
    """By task, the penalties for what its bus does next. `successor` is -1 for none; `layer`'s last axis is by task."""
    before, layer = np.flatnonzero(successor >= 0), np.broadcast_to(layer, (*layer.shape[:-1], len(tasks)))
    penalties = tasks.fleet.rates[layer].penalty(tasks.garage.relink * (tasks.todays_next >= 0))
    penalties[..., before] += link_between(tasks, layer[..., before], before, successor[before], shift).penalty
    return penalties


def penalties_as_driven(
    tasks: Tasks, layer: np.ndarray, successor: np.ndarray, standing: np.ndarray, via_depot: np.ndarray
) -> np.ndarray:
    """The same, given for each task the seconds that its bus then stands, and whether it visits its depot."""
    garage, before = tasks.garage, np.arange(len(tasks))
    on_the_way = np.where(via_depot, garage.route_change, _direct_penalty(tasks, before, successor, standing))
    kept = (successor >= 0) & (tasks.todays_next == tasks.row[successor])
    relink = garage.relink * ((tasks.todays_next >= 0) & ~kept)
    return tasks.fleet.rates[layer].penalty(on_the_way * (successor >= 0) + relink)


def _direct_penalty(tasks: Tasks, before: np.ndarray, after: np.ndarray, standing: np.ndarray) -> np.ndarray:
    """In paid seconds."""
    changes = ~tasks.stays_on_route[tasks.last_route[before], tasks.route[after]]
    before, standing = np.broadcast_arrays(before, standing)
    late = np.zeros(standing.shape)
    if tasks.overruns.size:  # most links leave time for the worst overrun
        tight = standing < tasks.overruns[before, -1]
        late[tight] = expected_lateness(tasks.overruns[before[tight]], standing[tight])
    return tasks.garage.route_change * changes + tasks.garage.lateness * late


def link_stands(
    tasks: Tasks, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
) -> Stands:
    """Where each link's bus stands: for all links its layover, and then for all its wait before the next task."""
    deadhead, (ready, departure) = deadhead_between(tasks, before, after, shift), _times(tasks, before, after, shift)
    wait = np.where(link_between(tasks, layer, before, after, shift).via_depot, 0, deadhead.spare.clip(min=0))
    layovers = Stands(tasks.destination[before], ready - (tasks.ready - tasks.arrival)[before], ready)
    return layovers.plus(Stands(tasks.origin[after], departure - wait.astype("int64"), departure))


def limited_stands(
    tasks: Tasks, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
) -> Stands:
    """Those of them that take up one of a limited number of spaces."""
    if np.isinf(tasks.spaces).all():
        before, after, layer = before[:0], after[:0], 0
    stands = link_stands(tasks, layer, before, after, shift)
    return Stands(*(column[np.isfinite(tasks.spaces[stands.place]) & (stands.start < stands.end)] for column in stands))


def link_cost(
    tasks: Tasks, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
) -> np.ndarray:
    return link_between(tasks, layer, before, after, shift).cost


def joined(tasks: Tasks, successor: np.ndarray) -> tuple[Tasks, np.ndarray]:
    """Each chain of `successor` as one task, and the new task that holds each old one."""
    task, first, last = chains_of(successor)
    before = np.flatnonzero(successor >= 0)
    after, layers = successor[before], np.arange(len(tasks.fleet))[:, None]
    link = link_cost(tasks, layers, before, after)
    # Trips that must stay together may wait as long as they have to.
    patient = replace(tasks, longest_wait=np.full(len(tasks), np.inf))
    cost = tasks.cost.copy()
    cost[:, before] += np.where(np.isfinite(link), link, link_cost(patient, layers, before, after))
    # A shift could carry a deadhead into a slower band.
    movable = np.ones(len(tasks), bool)
    if len(tasks.deadheads.band_starts) > 1:
        movable[before] = tasks.destination[before] == tasks.origin[after]
    chains = replace(
        tasks.from_to(first, last),
        early=pd.Series(tasks.early * movable).groupby(task).max().to_numpy(),
        late=pd.Series(tasks.late * movable).groupby(task).min().to_numpy(),
        cost=np.array([np.bincount(task, row) for row in cost]),
        extra=np.array([np.bincount(task, row) for row in tasks.extra]),
        inner_stands=tasks.inner_stands.plus(limited_stands(tasks, cost.argmin(axis=0)[before], before, after)),
    )
    return chains, task


def chains_of(successor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each task's chain, and each chain's first and last task. `successor` is -1 at the end of a chain."""
    head = np.arange(len(successor))
    head[successor[successor >= 0]] = np.flatnonzero(successor >= 0)
    for _ in range(len(head).bit_length()):
        head = head[head]
    first, chain = np.unique(head, return_inverse=True)
    last = np.empty_like(first)
    last[chain[successor < 0]] = np.flatnonzero(successor < 0)
    return chain, first, last


def successors_within(group: np.ndarray, time: np.ndarray) -> np.ndarray:
    """For each member of a group, the position of the next in time, or -1. Group -1 is no group."""
    order, successor = np.lexsort((time, group)), np.full(len(group), -1)
    same = (group[order[1:]] == group[order[:-1]]) & (group[order[1:]] >= 0)
    successor[order[:-1][same]] = order[1:][same]
    return successor


def block_numbers(ids: pd.Series) -> np.ndarray:
    """A number for each distinct block id, and -1 for "" or none."""
    return pd.factorize(ids.where(ids != ""))[0]


def _times(
    tasks: Tasks, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    ready, departure = tasks.ready[before], tasks.departure[after]
    return (ready, departure) if shift is None else (ready + shift[before], departure + shift[after])
