"""The whole day as one integer program: a time-space network for each layer, and each task run exactly once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engines.blocking.exact.network import DEPOT, MOST_ARCS, TimeSpaceNetwork
from engines.blocking.exact.priced_network import network_of
from engines.blocking.exact.schedule import SHIFT_PRICE
from engines.model.tasks import SHIFT_STEP, Tasks


@dataclass(frozen=True, eq=False)
class FlowProgram:
    """All layers' networks, with their nodes numbered through and one shared depot node.

    The columns are the service arcs, then each layer's empty arcs from `offsets[layer]`. `tail`, `head` and `cost`
    cover all columns; `task`, `layer` and `shift` cover the service arcs.
    """

    day: Tasks
    networks: tuple[TimeSpaceNetwork, ...]
    first_node: np.ndarray  # add to a layer's own node number, except the depot's
    offsets: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    task: np.ndarray
    layer: np.ndarray
    shift: np.ndarray

    @classmethod
    def of(cls, day: Tasks) -> "FlowProgram":
        times = (day.late - day.early) // SHIFT_STEP + 1
        task = np.repeat(np.arange(len(day)), times)
        shift = day.early[task] + SHIFT_STEP * (np.arange(len(task)) - np.repeat(times.cumsum() - times, times))
        allowed = np.isfinite(day.cost)[:, task]
        most_arcs = MOST_ARCS * allowed.sum(axis=1) // allowed.sum()
        networks = tuple(
            network_of(day, n, task[serving], shift[serving], most_arcs[n]) for n, serving in enumerate(allowed)
        )
        first_node = np.cumsum([0, *(network.nodes - 1 for network in networks)], dtype=np.int32)

        def nodes(*names: str) -> np.ndarray:
            parts = [(getattr(each, name), first_node[n]) for name in names for n, each in enumerate(networks)]
            return np.concatenate([np.where(own == DEPOT, DEPOT, own + first) for own, first in parts], dtype=np.int32)

        layer, option = np.nonzero(allowed)
        service_cost = day.cost[layer, task[option]] + SHIFT_PRICE * np.abs(shift[option])
        cost = np.concatenate([service_cost, *(network.cost for network in networks)])
        offsets = np.cumsum([len(option), *(len(network.cost) for network in networks)])
        tail, head = nodes("start", "tail"), nodes("end", "head")
        return cls(day, networks, first_node, offsets, tail, head, cost, task[option], layer, shift[option])

    @property
    def nodes(self) -> int:
        return int(self.first_node[-1]) + 1

    @property
    def service_arcs(self) -> int:
        return len(self.task)

    @property
    def complete(self) -> bool:
        return all(network.complete for network in self.networks)

    @cached_property
    def fixed(self) -> np.ndarray:
        """The empty arcs with which any choice of service arcs can be driven: waits, pull-outs and pull-ins."""
        return np.concatenate([self.offsets[n] + np.arange(each.fixed) for n, each in enumerate(self.networks)])

    @cached_property
    def backbone(self) -> np.ndarray:
        """The empty arcs that a relaxation always has."""
        return np.concatenate([self.offsets[n] + each.backbone for n, each in enumerate(self.networks)])

    def buses(self, columns: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """The pull-outs of each layer."""
        pull_outs = self.tail[columns] == DEPOT
        return np.bincount(self._layer_of(columns[pull_outs]), flow[pull_outs], len(self.networks))

    def _layer_of(self, arcs: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets, arcs, side="right") - 1

    def side_entries(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ones outside the node rows, as (row, position in `columns`). Rows are the nodes, tasks, then limits."""
        serving, pull_outs = np.flatnonzero(columns < self.service_arcs), np.flatnonzero(self.tail[columns] == DEPOT)
        limit, which = np.nonzero(self.day.fleet.limited[:, self._layer_of(columns[pull_outs])])
        return self.nodes + np.r_[self.task[columns[serving]], len(self.day) + limit], np.r_[serving, pull_outs[which]]

    @cached_property
    def right_side(self) -> np.ndarray:
        return np.r_[np.zeros(self.nodes), np.ones(len(self.day)), self.day.fleet.limits]
