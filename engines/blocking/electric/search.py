"""The search for one day's cheapest blocks that no battery runs out on, from blocks that ignore energy."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from engines import effort
from engines.blocking.electric.annealing import (
    ALONE,
    EXCHANGING,
    GENEROUS,
    IN_TURN,
    KEEPING,
    STATE,
    ElectricBlocks,
    Steps,
    anneal,
)
from engines.blocking.electric.charging import Workspace
from engines.blocking.electric.day import ENDLESS, NONE, ElectricDay
from engines.blocking.electric.ways import WAY
from engines.model.connections import chains_of
from engines.model.fleet import Fleet

WORK_A_SECOND = 5e7
EPOCHS = 300  # between two of them, the heat and the price of faults are set again
HOTTEST, COLDEST = 0.6, 0.03  # of what a link costs on average
PRICE_STEP = 1.15
# The price of a whole battery, in buses, may rise no higher than this: from the first epoch to the last. While it is
# low, a fault is cheaper than another bus, so the search looks for other cures first.
FIRST_CEILING, LAST_CEILING = 2, 200
MENDING_EPOCHS = 30  # after the last, at a price that no saving can match, while there is still a fault
SEARCHES = 2  # side by side; their number does not follow the machine's cores, so that the result does not


@dataclass(frozen=True, eq=False)
class ElectricSearch:
    """`over_limit` is the price of a bus over a limit of the fleet."""

    day: ElectricDay
    fleet: Fleet
    over_limit: float

    def charged(self, successor: np.ndarray, layer: np.ndarray, *, alone: bool = False) -> ElectricBlocks:
        """These blocks, with charging planned for each in turn; `alone`, for each as if it had the chargers to itself.

        A block that cannot be driven in its layer, whatever its battery, is left with an infinite fault.
        """
        day, (block, first, _) = self.day, chains_of(successor)
        state, ways = np.zeros(len(successor), STATE), np.zeros((len(successor), 3), WAY)
        state["layer"], state["first"], state["next"], state["fault"][first] = layer, first[block], successor, np.inf
        ways["charger"] = ways["first_place"] = ways["second_place"] = NONE
        known = np.full(day.cost.shape, NONE - 1), np.zeros(day.cost.shape)
        booked, buses = np.zeros((len(day.room), day.slots), np.int32), np.bincount(layer[first], None, len(day.layers))
        blocks = ElectricBlocks(state, ways, booked, *known, buses)
        anneal(day, blocks, *self._workspace(), ALONE if alone else IN_TURN, 0, 0.0, self._dearest, 0)
        return blocks

    def improved(self, start: ElectricBlocks, work: float, deadline: float, hottest: float = HOTTEST) -> ElectricBlocks:
        """The best blocks found with so much work. The cooler the search starts, the nearer they stay to `start`."""
        search = partial(self._annealed, start, EXCHANGING, work, deadline, hottest)
        return min(effort.side_by_side(search, range(SEARCHES)), key=self.rank)

    def recharged(self, start: ElectricBlocks, work: float) -> ElectricBlocks:
        """The same blocks, with their plugs shared out better."""
        limited = np.isfinite(self.day.room).any()
        return self._annealed(start, KEEPING, work, np.inf, HOTTEST, 0) if limited else start

    def topped_up(self, blocks: ElectricBlocks) -> ElectricBlocks:
        """Each charge goes on while it can, which is the margin for a bus that comes late to another."""
        blocks = blocks.copy()
        anneal(self.day, blocks, *self._workspace(), GENEROUS, 0, 0.0, self._dearest, 0)
        return blocks

    def cost(self, blocks: ElectricBlocks) -> float:
        return float(blocks.state["plain"].sum() + blocks.state["extra"].sum())

    def fault(self, blocks: ElectricBlocks) -> float:
        """kWh that are lacking, and minutes over the limits on length and on spaces."""
        return float(blocks.state["fault"].sum() + (blocks.booked - self.day.room[:, None]).clip(min=0).sum())

    def rank(self, blocks: ElectricBlocks) -> tuple[float, float, float]:
        return float(self.fleet.excess(blocks.buses).sum()), self.fault(blocks), self.cost(blocks)

    def feasible(self, blocks: ElectricBlocks) -> bool:
        return not any(self.rank(blocks)[:2])

    def _annealed(
        self, start: ElectricBlocks, mode: int, work: float, deadline: float, hottest: float, seed: int
    ) -> ElectricBlocks:
        blocks, best, workspace, began = start.copy(), start, self._workspace(), effort.now()
        link = self._usual_link(start)
        price, epoch = 10 * link / self._battery, 0
        while epoch < EPOCHS or (epoch < EPOCHS + MENDING_EPOCHS and not self.feasible(best)):
            done = min(epoch / (EPOCHS - 1), 1)
            ceiling = self._bus / self._battery * FIRST_CEILING * (LAST_CEILING / FIRST_CEILING) ** done
            price = min(price, ceiling) if epoch < EPOCHS else min(ceiling * 2 ** (epoch - EPOCHS), self._dearest)
            heat = link * hottest * (COLDEST / hottest) ** done
            anneal(self.day, blocks, *workspace, mode, int(work / EPOCHS), heat, price, 1000 * seed + epoch)
            effort.spend(work / EPOCHS / WORK_A_SECOND)
            if self.rank(blocks) < self.rank(best):
                best = blocks.copy()
            if mode == KEEPING and self.feasible(best) and self.cost(best) <= best.state["plain"].sum() + 1e-6:
                break
            price *= PRICE_STEP if self.fault(blocks) else 1 / PRICE_STEP
            # In whole epochs, so that the clock changes nothing while the search is on time.
            due = int(EPOCHS * min((effort.now() - began) / max(deadline - began, 1e-9), 1))
            epoch = max(epoch + 1, min(due, EPOCHS - 1))
        return best

    def _usual_link(self, blocks: ElectricBlocks) -> float:
        """What a trip costs on average, beside the trip itself and the bus."""
        layer, trips = blocks.state["layer"], len(blocks.state)
        fixed = self.day.cost[layer, np.arange(trips)].sum() + blocks.buses @ self.day.layers["bus"]
        return max((self.cost(blocks) - fixed) / trips, self._bus / 1e4)

    def _workspace(self) -> tuple[Steps, Workspace]:
        return Steps.of(
            self.day, self.fleet.limited, self.fleet.limits, 1e4 * self._dearest * self._battery
        ), Workspace.of(self.day)

    @cached_property
    def _battery(self) -> float:
        batteries = self.day.layers["battery"]
        return float(batteries[batteries < ENDLESS].mean())

    @cached_property
    def _bus(self) -> float:
        return self.over_limit / 100

    @cached_property
    def _dearest(self) -> float:
        """A price of faults at which even a small one costs more than a bus."""
        return 100 * self.over_limit
