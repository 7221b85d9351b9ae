"""Given blocks, the vehicle that each should get and the least that each trip needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem, BlockingResult
from engines.planning.options import LineOptions
from engines.timetable.prices import Prices

SPARE_CROWDING = 0.03  # of the allowance, kept so that the final blocking may swap the vehicles of light trips


@dataclass(frozen=True, eq=False)
class Fleet:
    """For each trip of the blocked problem: its `block`, the vehicle `assigned`, and the least that it `needs`."""

    block: np.ndarray
    assigned: np.ndarray
    needs: np.ndarray
    cost: float
    crowding_price: float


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
    names = pd.Index([vehicle.name for vehicle in problem.vehicles])
    moves = blocked.moves.assign(block=pd.factorize(blocked.moves.block)[0], hours=lambda m: (m.end - m.start) / 3600)
    runs = moves[moves.kind == "trip"].set_index("trip_id").loc[problem.trips.trip_id]
    block, as_blocked = runs.block.to_numpy(), names.get_indexer(moves.groupby("block").vehicle.first())
    rates = np.array([(v.cost_per_day, v.cost_per_km, v.cost_per_hour) for v in problem.vehicles])
    money = moves.groupby("block")[["km", "hours"]].sum().to_numpy() @ rates[:, 1:].T + rates[:, 0]

    least = names.get_indexer(problem.trips.vehicle)
    forbidden = np.column_stack([np.isinf(problem.column(f"extra_cost:{name}", 0.0)) for name in names])
    forbidden |= np.arange(len(names)) > least[:, None]
    crowded = np.vstack([line.chosen.played.crowded * line.chosen.played.counted[:, None] for line in lines])
    line_of = np.repeat(np.arange(len(lines)), [len(line.chosen.timetable) for line in lines])
    free = np.arange(len(crowded))
    most_crowded = np.array([line.most_crowded * line.chosen.figures.load for line in lines])

    def by_block(costs: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(block[: len(costs)], column, len(money)) for column in costs.T])

    unpriced = replace(prices, crowding=0.0)
    floor = np.array([line.own(unpriced).crowding for line in lines])
    fit = np.vstack([line.vehicle_costs(line.chosen, unpriced) for line in lines]) - floor[line_of, None] * crowded
    base = money + by_block(np.where(forbidden, np.inf, 0)) + by_block(fit)

    def types_at(price: float) -> np.ndarray:
        return (base + by_block(np.maximum(price, floor)[line_of, None] * crowded)).argmin(axis=1)

    def crowding(vehicle: np.ndarray) -> np.ndarray:
        return np.bincount(line_of, crowded[free, vehicle[free]], len(lines))

    price = prices.crowding
    for _ in range(12):
        if allowance is not None:
            limit = allowance * (1 - SPARE_CROWDING)
            price = least_price(lambda p, limit=limit: crowding(types_at(p)[block]).sum() <= limit, prices.crowding)  # type: ignore[misc]
        types = types_at(price)
        if not (over := crowding(types[block]) > most_crowded).any():
            break
        floor[over] = np.maximum(floor[over], max(price, prices.misfit / 10)) * 1.6
    available = [np.inf if vehicle.available is None else vehicle.available for vehicle in problem.vehicles]
    if (np.bincount(types, minlength=len(names)) > available).any():
        types, price = as_blocked, prices.crowding

    assigned = types[block]
    needs = np.concatenate([assigned[free], least[len(free) :]])
    if allowance is not None:
        added = np.where(np.isfinite(fit) & (fit <= fit[free, assigned[free], None] + 1e-6), crowded, np.inf)
        added = added - crowded[free, assigned[free], None]

        def needs_at(strictness: float) -> np.ndarray:
            return np.maximum(np.where(added * strictness <= 1, np.arange(len(names)), 0).max(axis=1), assigned[free])

        def bearable(strictness: float) -> bool:
            lighter = crowding(needs_at(strictness))
            return lighter.sum() <= allowance and bool(
                (lighter <= np.maximum(most_crowded, crowding(assigned)) + 1e-3).all()
            )

        needs[free] = needs_at(least_price(bearable, 1e3, 1e3))
    return Fleet(block, assigned, needs, float(money[np.arange(len(money)), types].sum()), price)
