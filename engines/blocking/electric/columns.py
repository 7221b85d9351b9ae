"""Column generation over whole blocks: a bound that knows of energy, and blocks to go on from.

It works on the relaxation of `paths.py`. The trips' prices start from those of a day without batteries. They are held
in a box around the best so far (Marsten 1975), and smoothed toward them (Wentges 1997).
"""

from dataclasses import dataclass

import highspy
import numpy as np

from engines import effort
from engines.blocking.electric.annealing import ElectricBlocks
from engines.blocking.electric.day import NONE, ElectricDay
from engines.blocking.electric.paths import Paths, price_blocks
from engines.blocking.simplex import min_cost_flow
from engines.model.fleet import Fleet

SMOOTHING = 0.7  # the weight of the best prices so far
FIRST_BOX = 1  # half its width, in what is at first unexplained of a trip's cost
NEARLY_GAINING = 2  # boxes: a block that costs no more above its prices is kept too
NEW_BLOCKS, OVERLAP = 100, 3  # in one round: over all layers, and with any one trip in a layer
CLOSED, NEARLY_CLOSED = 1e-7, 0.01  # gaps at which to stop: of the cost, and of what was at first unexplained
ROOT_SHARE = 0.55  # of the work, for the bound; the dives have the rest
DIVES, DIVING_ROUNDS = 12, 4  # the most; rounds follow each block that is fixed
MOST_IN_BRANCHING, MOST_NODES = 2500, 100  # blocks and nodes of the last search, by branch and bound
MOST_TRIPS_IN_BRANCHING = 200  # with more, its first node alone takes minutes
COLUMNS_A_SECOND = 1.3e8  # work, in steps of `price_blocks`
PIVOT_WORK = 0.3  # for each entry of the matrix, against a step of `price_blocks`

Block = tuple[int, tuple[int, ...]]  # a layer, and trips in order


@dataclass(frozen=True, eq=False)
class Generated:
    """No schedule costs less than `bound`. `blocks` hold each trip once; there are none unless they are cheaper."""

    bound: float
    blocks: list[Block]


def generate(day: ElectricDay, fleet: Fleet, schedule: dict[Block, float], work: float, deadline: float) -> Generated:
    """`schedule` has the blocks of one, with their costs. Stops after about so much `work`."""
    master = _Master(day, fleet, schedule, ROOT_SHARE * work, deadline)
    bound, prices = master.relax([], master.first_prices, np.inf)
    master.work += (1 - ROOT_SHARE) * work
    best, random = list(schedule), np.random.default_rng(0)
    for dive in range(DIVES):
        if master.has_time and master.most - bound > master.close_enough:
            best = master.dive(prices, random, noise=0.5 * (dive > 0)) or best
    if (
        master.trips <= MOST_TRIPS_IN_BRANCHING
        and master.work > -work
        and effort.now() < deadline
        and master.most - bound > master.close_enough
    ):
        best = master.branch(prices, bound, best)
    effort.spend((work - master.work) / COLUMNS_A_SECOND)
    return Generated(bound, [] if set(best) == set(schedule) else best)


def blocks_of(blocks: ElectricBlocks) -> dict[Block, float]:
    """With their costs."""
    state, found = blocks.state, {}
    for first in np.flatnonzero(state["first"] == np.arange(len(state))).tolist():
        trips = [first]
        while (trip := int(state["next"][trips[-1]])) != NONE:
            trips.append(trip)
        found[int(state["layer"][first]), tuple(trips)] = float(state["plain"][first] + state["extra"][first])
    return found


def chains_of_blocks(blocks: list[Block], trips: int) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's successor and layer."""
    successor, layers = np.full(trips, NONE), np.zeros(trips, np.int64)
    for layer, own in blocks:
        successor[list(own[:-1])], layers[list(own)] = own[1:], layer
    return successor, layers


class _Master:
    """The rows are the trips and the fleet's limits. Before the blocks come two columns for each row, the box's sides.

    `most` is the cost of the best schedule so far.
    """

    def __init__(self, day: ElectricDay, fleet: Fleet, known: dict[Block, float], work: float, deadline: float) -> None:
        self.day, self.fleet, self.most, self.work, self.deadline = day, fleet, sum(known.values()), work, deadline
        self.trips, rows = len(day.trips), len(day.trips) + len(fleet.limits)
        self.right_side, self.sides = np.r_[np.ones(self.trips), fleet.limits], np.arange(2 * rows, dtype=np.int32)
        self.paths = {layer: Paths.of(day) for layer in np.flatnonzero(np.isfinite(day.cost).any(axis=1)).tolist()}
        self.highs, self.costs = self._model(), dict[Block, float]()
        each, nothing, signs = self.sides, np.zeros(2 * rows), np.repeat([1.0, -1.0], rows)
        self.highs.addCols(2 * rows, nothing, nothing, nothing + np.inf, 2 * rows, each, each % rows, signs)
        self._add(known)
        # No schedule that is worth having has more buses.
        self.most_buses = min(self.trips, self.most / max(day.layers["bus"].min(), 1e-9))
        self.box = 0.0
        self.first_prices = self._prices_without_batteries()
        unexplained = max(self.most - self.first_prices @ self.right_side, CLOSED * self.most)
        usual_bus = float(day.layers["bus"].mean())
        self.box = FIRST_BOX * unexplained / self.trips
        self.close_enough = max(CLOSED * self.most, NEARLY_CLOSED * min(unexplained, 0.02 * usual_bus or np.inf))

    @property
    def has_time(self) -> bool:
        return self.work > 0 and effort.now() < self.deadline

    def relax(self, fixed: list[Block], best: np.ndarray, rounds: float) -> tuple[float, np.ndarray]:
        """Adds blocks until none gains. Gives a bound on schedules with the `fixed` ones, and its prices."""
        is_open, bound, box, weight = np.ones(self.trips, bool), -np.inf, self.box, 1.0
        is_open[[trip for _, trips in fixed for trip in trips]] = False
        covered = sum((np.bincount(self._rows(block), minlength=len(best)) for block in fixed), 0 * best)
        left, paid, dual = self.right_side - covered, sum(self.costs[block] for block in fixed), best
        while True:
            prices = weight * best + (1 - weight) * dual
            found, least = self._price(prices, is_open)
            if (proved := paid + prices @ left + (self.most_buses - len(fixed)) * least) > bound:
                bound, best = proved, prices
            gaining = {block: cost for block, cost in found.items() if cost - dual[self._rows(block)].sum() < -1e-6}
            if not self._add(gaining) and 0 < weight < 1:
                weight = 0
                continue
            value, dual, boxed_in = self._solve(best, box)
            weight, rounds = SMOOTHING, rounds - 1
            if boxed_in and (not gaining or value - bound < self.close_enough or rounds <= 0) and box < self.most:
                box *= 3
            elif rounds <= 0 or value - bound < self.close_enough or (not gaining and prices is not best and not least):
                return bound, best
            if bound > self.most - self.close_enough or not self.has_time:
                return bound, best

    def dive(self, prices: np.ndarray, random: np.random.Generator, noise: float) -> list[Block]:
        """Fixes about the surest block, lets the rest adapt, and repeats. Gives a schedule if it is the best so far."""
        columns: list[int] = []
        found: list[Block] = []
        while True:
            bound, prices = self.relax([list(self.costs)[n] for n in columns], prices, DIVING_ROUNDS)
            share = np.array(self.highs.getSolution().col_value)
            sides, share = share[: len(self.sides)], share[len(self.sides) :]
            undecided = (share > 1e-6) & (share < 1 - 1e-6)
            if bound > self.most - self.close_enough or sides.max() > 1e-6:
                break
            if not undecided.any():
                blocks = [block for block, own in zip(self.costs, share, strict=True) if own > 0.5]
                if (cost := sum(self.costs[block] for block in blocks)) < self.most - 1e-6:
                    self.most, found = cost, blocks
                break
            columns.append(int((undecided * share * (1 + noise * random.random(len(share)))).argmax()))
            self.highs.changeColBounds(len(self.sides) + columns[-1], 1, np.inf)
        for column in columns:
            self.highs.changeColBounds(len(self.sides) + column, 0, np.inf)
        return found

    def branch(self, prices: np.ndarray, bound: float, start: list[Block]) -> list[Block]:
        """The cheapest schedule among the blocks that cost least above their trips' prices."""
        known, blocks = self.costs, list(self.costs)
        surcharge = np.array([cost - prices[self._rows(block)].sum() for block, cost in known.items()])
        near = np.argsort(surcharge, kind="stable")[: min(MOST_IN_BRANCHING, (surcharge <= self.most - bound).sum())]
        searched = list(dict.fromkeys([*start, *(blocks[n] for n in near)]))
        self.highs, self.costs = self._model(), {}
        self._add({block: known[block] for block in searched})
        each, limit = np.arange(len(searched), dtype=np.int32), effort.real_seconds_left()
        self.highs.changeColsIntegrality(len(each), each, np.ones(len(each), np.uint8))
        self.highs.setSolution(len(each), each, (each < len(start)).astype(float))
        options: dict[str, float | str] = {
            "mip_rel_gap": CLOSED,
            "mip_max_nodes": MOST_NODES,
            "time_limit": limit,
            "presolve": "on",
        }
        for name, value in (options | {"simplex_strategy": 1}).items():
            self.highs.setOptionValue(name, value)
        self.highs.run()
        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return start
        return [searched[n] for n in np.flatnonzero(np.array(self.highs.getSolution().col_value) > 0.5)]

    def _prices_without_batteries(self) -> np.ndarray:
        """Those of the cheapest flow, if a bus could change its layer at every trip. No block gains at them."""
        trips = self.trips
        self._price(np.zeros(len(self.right_side)), np.zeros(trips, bool))  # which prices the links
        serving = np.pad(self.day.cost, ((0, 0), (0, 1)))
        cost = np.min([paths.link + serving[layer] for layer, paths in self.paths.items()], axis=0)
        before, after = np.nonzero(np.isfinite(cost))
        tail, head = np.where(before < trips, before + 1, 0), np.where(after < trips, after + trips + 1, 0)
        supply, pulls = np.r_[0, np.ones(trips, int), -np.ones(trips, int)], np.flatnonzero((tail == 0) | (head == 0))
        _, potential = min_cost_flow(tail, head, cost[before, after], np.full(len(tail), 2), supply, pulls)
        return np.r_[potential[trips + 1 :] - potential[1 : trips + 1], np.zeros(len(self.fleet.limits))]

    def _price(self, prices: np.ndarray, is_open: np.ndarray) -> tuple[dict[Block, float], float]:
        """Blocks that gain or nearly do, with their costs; and the least that any costs above its prices, at most 0."""
        found, least = {}, 0.0
        for layer, paths in self.paths.items():
            bus_price = float(prices[self.trips :] @ self.fleet.limited[:, layer])
            cost = np.where(is_open, self.day.cost[layer] - prices[: self.trips], np.inf)
            whole, work = price_blocks(self.day, layer, cost, bus_price + NEARLY_GAINING * self.box, paths)
            reduced, self.work = paths.ends["cost"] - bus_price, self.work - work
            least = min(least, reduced.min() if whole else -np.inf)
            used, taken = np.zeros(self.trips, int), 0
            for last in np.argsort(reduced, kind="stable")[: np.isfinite(reduced).sum()]:
                trips = paths.block(last)
                if used[trips].max() < OVERLAP:  # blocks that differ move the prices further
                    used[trips], taken = used[trips] + 1, taken + 1
                    found[layer, tuple(trips)] = paths.ends["cost"][last] + prices[trips].sum()
                if taken * len(self.paths) >= NEW_BLOCKS:
                    break
        return found, least

    def _solve(self, centre: np.ndarray, box: float) -> tuple[float, np.ndarray, bool]:
        """The value and the prices, and whether the box holds them back."""
        self.highs.changeColsCost(len(self.sides), self.sides, np.r_[centre + box, box - centre])
        self.highs.run()
        info, solution = self.highs.getInfo(), self.highs.getSolution()
        dual, boxed_in = np.array(solution.row_dual), max(solution.col_value[: len(self.sides)]) > 1e-6
        self.work -= PIVOT_WORK * (info.simplex_iteration_count + 50) * (self.highs.getNumNz() + 50 * len(dual))
        dual[self.trips :] = dual[self.trips :].clip(max=0)
        return info.objective_function_value, dual, boxed_in

    def _add(self, blocks: dict[Block, float]) -> int:
        new = {block: cost for block, cost in blocks.items() if block not in self.costs}
        if new:
            rows = [self._rows(block) for block in new]
            starts, entries = np.cumsum([0, *map(len, rows[:-1])], dtype=np.int32), np.concatenate(rows, dtype=np.int32)
            bounds, cost = (np.zeros(len(new)), np.full(len(new), np.inf)), np.array(list(new.values()))
            self.highs.addCols(len(new), cost, *bounds, len(entries), starts, entries, np.ones(len(entries)))
            self.costs |= new
        return len(new)

    def _rows(self, block: Block) -> np.ndarray:
        return np.concatenate([block[1], self.trips + np.flatnonzero(self.fleet.limited[:, block[0]])])

    def _model(self) -> highspy.Highs:
        highs, rows, none = highspy.Highs(), len(self.right_side), np.zeros(0, np.int32)
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 4)  # primal: new columns and costs leave the last basis feasible
        low = np.r_[np.ones(self.trips), np.full(rows - self.trips, -np.inf)]
        highs.addRows(rows, low, self.right_side, 0, np.zeros(rows, np.int32), none, np.zeros(0))
        return highs
