"""A proved lower bound, from any prices for the tasks and the limits.

Pay each layer those prices for the tasks it chooses to run, and drop the rule that each is run once. The layers then
fall apart into min-cost flows, which are solved exactly; no schedule costs less than the prices plus those flows.
"""

from dataclasses import dataclass

import numpy as np

from engines.blocking.model import Model
from engines.blocking.network import DEPOT
from engines.blocking.simplex import UNLIMITED, min_cost_flow


@dataclass(frozen=True, eq=False)
class Bound:
    """No schedule of the model costs less than `value`, nor less than `value + surcharge[c]` if it uses column `c`."""

    value: float
    surcharge: np.ndarray


UNPROVED = Bound(-np.inf, np.empty(0))


def prove(
    model: Model, dual: np.ndarray, likely: np.ndarray, deadline: float, run_cost: np.ndarray | None = None
) -> Bound:
    """`dual` has a price for each row; `likely` lists the columns to try first. `run_cost` replaces the runs' costs."""
    day = model.day
    task_price, limit_price = np.split(dual[model.nodes :].astype(float), [len(day)])
    run_cost = (model.cost[: model.runs] if run_cost is None else run_cost) + task_price[model.task]
    value = -task_price.sum() - limit_price @ day.fleet.limits
    surcharge, is_likely = np.empty(len(model.cost), np.float32), np.zeros(len(model.cost), bool)
    is_likely[likely] = is_likely[model.fixed] = True
    for layer, network in enumerate(model.networks):
        if not len(network.task):
            continue
        columns = np.r_[np.flatnonzero(model.layer == layer), model.offsets[layer] : model.offsets[layer + 1]]
        tail, head = np.r_[network.start, network.tail], np.r_[network.end, network.head]
        bus_price = limit_price @ day.fleet.limited[:, layer]
        cost = np.r_[run_cost[model.layer == layer], network.cost + bus_price * (network.tail == DEPOT)]
        capacity = np.where(columns < model.runs, 1, UNLIMITED)
        supply = np.zeros(network.nodes, np.int32)
        try:
            _, potential = min_cost_flow(
                tail, head, cost, capacity, supply, np.flatnonzero(is_likely[columns]), deadline
            )
        except TimeoutError:
            return UNPROVED
        # This holds for any potentials under which no empty arc gains, so it does not trust the flow.
        reduced = cost + potential[tail] - potential[head]
        value += np.minimum(reduced, 0) @ np.minimum(capacity, len(day))
        surcharge[columns] = np.maximum(reduced, 0)
    return Bound(float(value), surcharge)
