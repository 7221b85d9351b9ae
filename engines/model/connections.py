"""Which trip may follow which, and how the bus gets from one to the next.

Trip B may follow trip A if they may share a bus, and either
- A's layover and the deadhead fit between them, and leave the bus standing no longer than B's longest wait; or
- B has a longest wait, and A's layover, a pull-in and a pull-out fit between them.

The functions take pairs of tasks, `before` and `after`, and optionally each task's `shift` in seconds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engines.model.tasks import Tasks


class Deadhead(NamedTuple):
    """The direct drive between two tasks. `spare` is the seconds left over: negative if the bus would be late."""

    seconds: np.ndarray
    km: np.ndarray
    spare: np.ndarray


class Connection(NamedTuple):
    """The cheapest way between two tasks. `cost` is infinite where the second may not follow the first."""

    cost: np.ndarray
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


def may_visit_depot(tasks: Tasks) -> np.ndarray:
    """By task: whether a bus that has already been out may come to it from the depot."""
    return np.isfinite(tasks.longest_wait) & tasks.fleet.has_depots


def depot_visit_fits(
    tasks: Tasks, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
) -> np.ndarray:
    ready, departure = _times(tasks, before, after, shift)
    back = ready + tasks.fleet.in_seconds[layer, tasks.destination[before]]
    return may_visit_depot(tasks)[after] & (back + tasks.fleet.out_seconds[layer, tasks.origin[after]] <= departure)


def link_between(
    tasks: Tasks, layer: np.ndarray | int, before: np.ndarray, after: np.ndarray, shift: np.ndarray | None = None
) -> Connection:
    """For a bus of that layer."""
    fleet, deadhead = tasks.fleet, deadhead_between(tasks, before, after, shift)
    direct = (deadhead.spare >= 0) & ~waits_too_long(tasks, after, deadhead)
    cost = np.where(direct, fleet.rates[layer].empty_drive(deadhead.seconds, deadhead.km), np.inf)
    via_depot = np.zeros(cost.shape, bool)
    if fleet.has_depots:
        visit = fleet.in_cost[layer, tasks.destination[before]] + fleet.out_cost[layer, tasks.origin[after]]
        via_depot = depot_visit_fits(tasks, layer, before, after, shift) & (visit < cost)
        cost = np.where(via_depot, visit, cost)
    return Connection(np.where(share_a_bus(tasks, before, after), cost, np.inf), via_depot)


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
