"""The blocks that gain most at given prices for the trips: a shortest path that carries the state of charge.

Plugs, standing spaces, the night and a block's length are left out, so no real block gains more than these.
"""

from typing import NamedTuple

import numpy as np

from engines.blocking.electric.day import ENDLESS, NONE, ElectricDay
from engines.blocking.electric.ways import PLAIN_WAYS, WAY, serving, ways_of
from engines.jit import compiled_in_place

MOST_LABELS = 128  # at one trip; a search that needs more proves nothing
LABEL = np.dtype([("cost", float), ("level", float), ("trip", np.int64), ("parent", np.int64)])


class Paths(NamedTuple):
    """One layer's workspace. Position n stands for the depot. `order` has the trips by departure, and then n."""

    order: np.ndarray
    link: np.ndarray  # [trip, next trip]: no more than any way between them costs
    onward: np.ndarray  # by trip: the least that it and the rest of a block cost, whatever the energy
    labels: np.ndarray
    sizes: np.ndarray  # by trip, the number of its labels
    ends: np.ndarray  # by last trip: the label of the block that gains most
    ways: np.ndarray

    @classmethod
    def of(cls, day: ElectricDay) -> "Paths":
        trips = len(day.trips)
        order = np.r_[np.argsort(day.trips["departure"], kind="stable"), trips]
        link = np.where(day.trips["ready"][:, None] <= day.trips["departure"], np.nan, np.inf)
        labels, ways = np.zeros((trips + 1, MOST_LABELS), LABEL), np.zeros(PLAIN_WAYS + len(day.chargers), WAY)
        return cls(
            order,
            np.pad(link, (0, 1), constant_values=np.nan),
            np.zeros(trips + 1),
            labels,
            np.zeros(trips + 1, np.int64),
            np.zeros(trips, LABEL),
            ways,
        )

    def block(self, last: int) -> list[int]:
        label, trips = self.ends[last], []
        while (trip := int(label["trip"])) < len(self.ends):
            trips.append(trip)
            label = self.labels[trip, label["parent"]]
        return trips[::-1]


@compiled_in_place
def price_blocks(day: ElectricDay, layer: int, cost: np.ndarray, most: float, paths: Paths) -> tuple[bool, int]:
    """Fills in `paths.ends` for blocks that cost under `most`, when each trip costs `cost`.

    Gives whether every label found room, and the work done.
    """
    depot, battery, labels, count = len(day.trips), day.layers[layer].battery, paths.labels, paths.sizes
    whole, work, unpriced = True, depot * depot // 4, np.isnan(paths.link[depot, depot])
    for one in range(depot + 1 if unpriced else 0):
        for two in range(depot + 1):
            if np.isnan(paths.link[one, two]):
                paths.link[one, two] = np.inf
                joined_to = day.trips[one].joined_to if one < depot else NONE
                if one != two and joined_to in (NONE, two):
                    before, after = one if one < depot else NONE, two if two < depot else NONE
                    for n in range(ways_of(day, layer, before, after, paths.ways, battery < ENDLESS)[0]):
                        paths.link[one, two] = min(paths.link[one, two], paths.ways[n].cost)
    for position in range(depot - 1, -1, -1):
        one, least = paths.order[position], np.inf
        for two in paths.order[position + 1 :]:
            least = min(least, paths.link[one, two] + paths.onward[two])
        paths.onward[one], count[one], paths.ends[one].cost = cost[one] + least, 0, np.inf
    labels[depot, 0].cost, labels[depot, 0].level, count[depot] = 0.0, battery, 1

    for position in range(-1, depot):
        one, least = paths.order[position], np.inf
        for n in range(count[one]):
            least = min(least, labels[one, n].cost)
        for two in paths.order[position + 1 :]:
            if not least + paths.link[one, two] + paths.onward[two] < most:
                continue
            before, after = one if one < depot else NONE, two if two < depot else NONE
            for n in range(ways_of(day, layer, before, after, paths.ways, battery < ENDLESS)[0]):
                way, connect, gain, idle = paths.ways[n], 0.0, 0.0, 0.0
                if way.charger != NONE:
                    connect = min(day.chargers[way.charger].connect, way.closes - way.opens)
                    gain, idle = day.chargers[way.charger].power * (way.closes - way.opens - connect), way.idle
                work += 10 + count[one]
                for parent in range(count[one]):
                    total, level = labels[one, parent].cost + way.cost, labels[one, parent].level
                    level -= way.before + idle * connect
                    if level < -1e-6 or total + paths.onward[two] >= most:
                        continue
                    level = min(level + gain, battery) - way.after - serving(day, layer, after)
                    if level < -1e-6:
                        continue
                    new = paths.ends[min(one, depot - 1)]
                    if two < depot:
                        total, kept = total + cost[two], 0
                        while kept < count[two] and (labels[two, kept].cost > total or labels[two, kept].level < level):
                            kept += 1
                        work += kept
                        if kept < count[two]:
                            continue
                        kept = 0
                        for other in range(count[two]):
                            if labels[two, other].cost < total or labels[two, other].level > level:
                                labels[two, kept] = labels[two, other]
                                kept += 1
                        if kept == MOST_LABELS:
                            whole, kept = False, kept - 1
                        new, count[two] = labels[two, kept], kept + 1
                    elif total >= new.cost:
                        continue
                    new.cost, new.level, new.trip, new.parent = total, level, one, parent
    return whole, work
