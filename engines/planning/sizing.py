"""Given blocks, the vehicle type that each should get and the least that each trip needs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.pricing import move_costs
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.energy import out_of_range
from engines.model.vehicles import buses_available
from engines.planning.candidates import CROWDING_TO_MISFIT
from engines.planning.goal import FULLNESS_WEIGHTS, ROUNDING
from engines.planning.search import SearchState, least_price

SPARE_CROWDING = 0.005  # of the allowance, kept so that the final blocking may swap the vehicles of light trips
PRICE_REACH = 8  # the price of crowding that blocks need is within this factor of the timetables'
LINE_PRICE_STEP, LINE_PRICE_STEPS = 1.25, 25  # a line over its limit gets dearer crowding: in all, up to 260 times
BEYOND_REACH = 1.01  # a limit that even the largest buses cannot keep is raised to this factor of what they can
LEAST_SHARE_SECONDS = 60  # added to each trip's running time, so that a trip of no length has a share of its block
STRICTNESS = 1e3  # a trip may go down a size if that crowds less than one over this many riders: at first guess
STRICTEST = 1e6  # no rider is crowded that would not be anyway


@dataclass(frozen=True, eq=False)
class Sizing:
    """The first four are by trip of the blocked problem. Vehicles are positions among its types."""

    block: np.ndarray
    assigned: np.ndarray
    needs: np.ndarray
    trip_costs: np.ndarray  # each trip's share of its block's cost
    price: float  # of crowding, at which the network keeps within its limit
    line_prices: np.ndarray  # the same for each line; 0 where the network's is enough
    lines_within_limit: bool
    overshoot: float  # the crowding on the types that the blocks came with, as a multiple of the allowance
    lines_over: np.ndarray  # which lines pass their own limits on those types

    @property
    def cost(self) -> float:
        return float(self.trip_costs.sum())


def size_blocks(state: SearchState, problem: BlockingProblem, blocks: BlockingResult) -> Sizing:
    """Give each block the type that costs least while crowding keeps within the goal's limit and each line's."""
    costs, allowance, prices = _TypeCosts(state, problem, blocks), _crowding_allowance(state), state.steering.prices
    line_prices, price = np.zeros(len(state.lines)), prices.crowding

    def within_allowance(price: float) -> bool:
        return overshoot(costs.types_at(np.maximum(price, line_prices))) <= 1 - SPARE_CROWDING

    def overshoot(types: np.ndarray) -> float:
        return np.inf if allowance is None else costs.overshoot(types[costs.block], allowance)

    for _ in range(LINE_PRICE_STEPS):
        if allowance is not None:
            price = least_price(within_allowance, prices.crowding, PRICE_REACH)
        types = costs.types_at(np.maximum(price, line_prices))
        if not (over := costs.crowded(types[costs.block]) > costs.most_crowded).any():
            break
        floor = max(price, prices.misfit * CROWDING_TO_MISFIT)
        line_prices[over] = np.maximum(line_prices[over], floor) * LINE_PRICE_STEP
    crowded = costs.crowded(costs.as_blocked[costs.block])
    good_enough = overshoot(costs.as_blocked) <= ROUNDING and (crowded <= costs.most_crowded).all()
    cheaper = costs.cost_of(costs.as_blocked) < costs.cost_of(types)
    too_many = np.bincount(types, minlength=len(problem.vehicles)) > buses_available(problem.vehicles)
    if (good_enough and cheaper) or too_many.any():
        types = costs.as_blocked
    assigned = types[costs.block]
    running = (problem.trips.arrival - problem.trips.departure).to_numpy() + LEAST_SHARE_SECONDS
    return Sizing(
        block=costs.block,
        assigned=assigned,
        needs=costs.needs(assigned, allowance),
        trip_costs=costs.money[costs.block, assigned] * running / np.bincount(costs.block, running)[costs.block],
        price=price,
        line_prices=line_prices,
        lines_within_limit=bool((costs.crowded(assigned) <= costs.most_crowded).all()),
        overshoot=overshoot(costs.as_blocked) / (1 - 2 * SPARE_CROWDING),
        lines_over=crowded > costs.most_crowded,
    )


def _crowding_allowance(state: SearchState) -> np.ndarray | None:
    """The most `fullness` of the chosen timetables, on the counts that were fitted; None for any."""
    if not state.goal.protects_riders:
        return None
    planned, own = state.total(state.chosen), sum(each.figures.fullness for each in state.chosen)
    return state.yardstick.most_fullness * planned.load - planned.fullness + own


class _TypeCosts:
    """What each type would cost each block, in money and for its riders. The lines' trips are the problem's first."""

    def __init__(self, state: SearchState, problem: BlockingProblem, blocks: BlockingResult) -> None:
        moves = blocks.moves.assign(block=pd.factorize(blocks.moves.block)[0])
        self.block = moves[moves.kind == "trip"].set_index("trip_id").block[problem.trips.trip_id].to_numpy()
        self.as_blocked = problem.names.get_indexer(moves.groupby("block").vehicle.first())
        by_type = move_costs(moves, problem.rates[:, None])
        self.money = np.column_stack([np.bincount(moves.block, own) for own in by_type]) + problem.rates.bus()
        self.least = problem.names.get_indexer(problem.trips.vehicle)
        but_crowding = replace(state.steering.prices, crowding=0.0)
        self.fit = np.vstack([line.vehicle_costs(chosen, but_crowding) for line, chosen in state.pairs])
        self.unpriced = self.money + self._by_block(np.where(problem.allowed.T, 0, np.inf)) + self._by_block(self.fit)
        self.unpriced[out_of_range(problem, moves) & (self.as_blocked[:, None] != np.arange(len(problem.names)))] = (
            np.inf
        )
        self.fullness = np.hstack([each.played.fullness * each.played.counted[:, None] for each in state.chosen])
        self.riders = self.fullness[0]
        self.priced = np.tensordot(FULLNESS_WEIGHTS, self.fullness, 1) if state.goal.protects_riders else self.riders
        self.line = np.repeat(np.arange(len(state.lines)), [len(each.timetable) for each in state.chosen])
        self.trip = np.arange(len(self.line))
        least = np.bincount(self.line, np.where(np.isfinite(self.fit), self.riders, np.inf).min(axis=1))
        limits = [line.allowance.most_crowded * chosen.figures.load for line, chosen in state.pairs]
        self.most_crowded = np.maximum(limits, least * BEYOND_REACH)

    def types_at(self, line_prices: np.ndarray) -> np.ndarray:
        """Each block's cheapest type, at each line's price of crowding."""
        return (self.unpriced + self._by_block(line_prices[self.line, None] * self.priced)).argmin(axis=1)

    def cost_of(self, types: np.ndarray) -> float:
        return self.money[np.arange(len(types)), types].sum()

    def crowded(self, vehicle: np.ndarray) -> np.ndarray:
        """Riders above the desired load on each line, given each trip's vehicle."""
        return np.bincount(self.line, self.riders[self.trip, vehicle[self.trip]])

    def overshoot(self, vehicle: np.ndarray, allowance: np.ndarray) -> float:
        """The network's fullness as a multiple of its allowance, by the measure that is nearest to its limit."""
        fullness = self.fullness[:, self.trip, vehicle[self.trip]].sum(axis=1)
        return float(((fullness + 1e-9) / (allowance.clip(min=0) + 1e-9)).max())

    def needs(self, assigned: np.ndarray, allowance: np.ndarray | None) -> np.ndarray:
        """The smallest vehicles on which the limits would still hold. The trips that mind least go down first."""
        own, others = assigned[self.trip], self.least[len(self.trip) :]
        if allowance is None:
            return np.concatenate([own, others])
        as_good = self.fit <= self.fit[self.trip, own, None] + 1e-6
        added = np.where(as_good, self.priced, np.inf) - self.priced[self.trip, own, None]
        limits = np.maximum(self.most_crowded, self.crowded(own))

        def smallest(strictness: float | np.ndarray) -> np.ndarray:
            return np.where(added * strictness <= 1, np.arange(added.shape[1]), own[:, None]).max(axis=1)

        def holds(strictness: float) -> bool:
            return self.overshoot(smallest(strictness), allowance) <= 1

        needs = smallest(least_price(holds, STRICTNESS, STRICTEST / STRICTNESS))
        needs = np.where((self.crowded(needs) > limits)[self.line], smallest(STRICTEST), needs)
        return np.concatenate([needs, others])

    def _by_block(self, costs: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(self.block[: len(costs)], column, len(self.money)) for column in costs.T])
