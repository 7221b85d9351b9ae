"""A proved lower bound, from any prices for the tasks and the limits.

Pay each layer those prices for the tasks it chooses to run, and drop the rule that each is run once. The layers then
fall apart into min-cost flows, which are solved exactly; no schedule costs less than the prices plus those flows.
"""

from dataclasses import dataclass

import numpy as np

from engines.blocking.exact.network import DEPOT
from engines.blocking.exact.program import FlowProgram
from engines.blocking.simplex import UNLIMITED, min_cost_flow


@dataclass(frozen=True, eq=False)
class Bound:
    """No schedule costs less than `value`, nor less than `value + surcharge[c]` if it uses column `c`."""

    value: float
    surcharge: np.ndarray


UNPROVED = Bound(-np.inf, np.empty(0))


def prove(
    program: FlowProgram, dual: np.ndarray, likely: np.ndarray, deadline: float, service_cost: np.ndarray | None = None
) -> Bound:
    """`dual` has a price for each row; `likely` lists the columns to try first.

    `service_cost` replaces the costs of the service arcs.
    """
    day = program.day
    task_price, limit_price = np.split(dual[program.nodes :].astype(float), [len(day)])
    service_cost = (program.cost[: program.service_arcs] if service_cost is None else service_cost) + task_price[
        program.task
    ]
    value = -task_price.sum() - limit_price @ day.fleet.limits
    surcharge, is_likely = np.empty(len(program.cost), np.float32), np.zeros(len(program.cost), bool)
    is_likely[likely] = is_likely[program.fixed] = True
    for layer, network in enumerate(program.networks):
        if not len(network.task):
            continue
        columns = np.r_[np.flatnonzero(program.layer == layer), program.offsets[layer] : program.offsets[layer + 1]]
        tail, head = np.r_[network.start, network.tail], np.r_[network.end, network.head]
        bus_price = limit_price @ day.fleet.limited[:, layer]
        cost = np.r_[service_cost[program.layer == layer], network.cost + bus_price * (network.tail == DEPOT)]
        capacity = np.where(columns < program.service_arcs, 1, UNLIMITED)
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
