"""Given blocks, the vehicle that each should get and the least that each trip needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem, BlockingResult
from engines.planning.goal import ROUNDING
from engines.planning.options import LineOptions
from engines.timetable.prices import Prices

SPARE_CROWDING = 0.005  # of the allowance, kept so that the final blocking may swap the vehicles of light trips


@dataclass(frozen=True, eq=False)
class Fleet:
    """For each trip of the blocked problem: its `block`, the vehicle `assigned`, the least that it `needs`, and its
    share of its block's cost.

    The prices are those of crowding at which the network, and each line, keeps within its limit. `overshoot` is the
    crowding on the types that the blocks came with, as a multiple of the allowance; `lines_over` pass their own limits
    on those types.
    """

    block: np.ndarray
    assigned: np.ndarray
    needs: np.ndarray
    trip_costs: np.ndarray
    price: float
    line_prices: np.ndarray
    lines_within_limit: bool
    overshoot: float
    lines_over: np.ndarray

    @property
    def cost(self) -> float:
        return float(self.trip_costs.sum())


def least_price(holds: Callable[[float], bool], around: float, reach: float = 30) -> float:
    """The least price, within a factor `reach` of `around`, at which a condition that rising prices help holds."""
    low, high = around / reach, around * reach
    for _ in range(16):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def fit_fleet(
    lines: Sequence[LineOptions],
    problem: BlockingProblem,
    blocked: BlockingResult,
    prices: Prices,
    allowance: float | None,
) -> Fleet:
    """Give each block the type that costs least while no more than `allowance` riders are crowded, if there is one."""
    sizing = _Sizing(lines, problem, blocked, prices)
    line_prices, price = np.zeros(len(lines)), prices.crowding

    def within_allowance(price: float) -> bool:
        crowded = sizing.crowded(sizing.types_at(np.maximum(price, line_prices))[sizing.block])
        return crowded.sum() <= (allowance or 0) * (1 - SPARE_CROWDING)

    for _ in range(25):
        if allowance is not None:
            price = least_price(within_allowance, prices.crowding, 8)
        types = sizing.types_at(np.maximum(price, line_prices))
        if not (over := sizing.crowded(types[sizing.block]) > sizing.most_crowded).any():
            break
        line_prices[over] = np.maximum(line_prices[over], max(price, prices.misfit / 10)) * 1.25
    available = [np.inf if vehicle.available is None else vehicle.available for vehicle in problem.vehicles]
    crowded = sizing.crowded(sizing.as_blocked[sizing.block])
    good_enough = crowded.sum() <= (allowance or -1) * ROUNDING and (crowded <= sizing.most_crowded).all()
    cheaper = sizing.cost_of(sizing.as_blocked) < sizing.cost_of(types)
    if (good_enough and cheaper) or (np.bincount(types, minlength=len(available)) > available).any():
        types = sizing.as_blocked

    assigned = types[sizing.block]
    running = (problem.trips.arrival - problem.trips.departure).to_numpy() + 60
    cost = sizing.money[sizing.block, assigned] * running / np.bincount(sizing.block, running)[sizing.block]
    overshoot = (crowded.sum() + 1) / (max(allowance or 0, 0) * (1 - 2 * SPARE_CROWDING) + 1)
    within = bool((sizing.crowded(assigned) <= sizing.most_crowded).all())
    needs = sizing.needs(assigned, allowance)
    return Fleet(
        sizing.block, assigned, needs, cost, price, line_prices, within, overshoot, crowded > sizing.most_crowded
    )


class _Sizing:
    """What each type would cost each block, in money and for its riders. The lines' trips are the problem's first."""

    def __init__(
        self, lines: Sequence[LineOptions], problem: BlockingProblem, blocked: BlockingResult, prices: Prices
    ) -> None:
        names = pd.Index([vehicle.name for vehicle in problem.vehicles])
        moves = blocked.moves.assign(
            block=pd.factorize(blocked.moves.block)[0], hours=lambda m: (m.end - m.start) / 3600
        )
        self.block = moves[moves.kind == "trip"].set_index("trip_id").block[problem.trips.trip_id].to_numpy()
        self.as_blocked = names.get_indexer(moves.groupby("block").vehicle.first())
        rates = np.array([(v.cost_per_day, v.cost_per_km, v.cost_per_hour) for v in problem.vehicles])
        self.money = moves.groupby("block")[["km", "hours"]].sum().to_numpy() @ rates[:, 1:].T + rates[:, 0]

        self.least = names.get_indexer(problem.trips.vehicle)
        forbidden = np.column_stack([np.isinf(problem.column(f"extra_cost:{name}", 0.0)) for name in names])
        forbidden |= np.arange(len(names)) > self.least[:, None]
        self.fit = np.vstack([line.vehicle_costs(line.chosen, replace(prices, crowding=0.0)) for line in lines])
        self.unpriced = self.money + self._by_block(np.where(forbidden, np.inf, 0)) + self._by_block(self.fit)
        self.riders = np.vstack([line.chosen.played.crowded * line.chosen.played.counted[:, None] for line in lines])
        self.line = np.repeat(np.arange(len(lines)), [len(line.chosen.timetable) for line in lines])
        self.trip = np.arange(len(self.line))
        # A limit that even the largest buses cannot keep is kept as nearly as they can.
        least = np.bincount(self.line, np.where(np.isfinite(self.fit), self.riders, np.inf).min(axis=1)) * 1.01
        self.most_crowded = np.maximum([line.most_crowded * line.chosen.figures.load for line in lines], least)

    def types_at(self, line_prices: np.ndarray) -> np.ndarray:
        return (self.unpriced + self._by_block(line_prices[self.line, None] * self.riders)).argmin(axis=1)

    def cost_of(self, types: np.ndarray) -> float:
        return self.money[np.arange(len(types)), types].sum()

    def crowded(self, vehicle: np.ndarray) -> np.ndarray:
        """Riders above the desired load on each line, given each trip's vehicle."""
        return np.bincount(self.line, self.riders[self.trip, vehicle[self.trip]])

    def needs(self, assigned: np.ndarray, allowance: float | None) -> np.ndarray:
        """The smallest vehicles on which the limits would still hold. The trips that mind least go down first."""
        own, others = assigned[self.trip], self.least[len(self.trip) :]
        if allowance is None:
            return np.concatenate([own, others])
        as_good = self.fit <= self.fit[self.trip, own, None] + 1e-6
        added = np.where(as_good, self.riders, np.inf) - self.riders[self.trip, own, None]
        limits = np.maximum(self.most_crowded, self.crowded(own))

        def smallest(strictness: float | np.ndarray) -> np.ndarray:
            return np.where(added * strictness <= 1, np.arange(added.shape[1]), own[:, None]).max(axis=1)

        needs = smallest(least_price(lambda strict: self.crowded(smallest(strict)).sum() <= allowance, 1e3, 1e3))
        needs = np.where((self.crowded(needs) > limits)[self.line], smallest(1e6), needs)
        return np.concatenate([needs, others])

    def _by_block(self, costs: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(self.block[: len(costs)], column, len(self.money)) for column in costs.T])
