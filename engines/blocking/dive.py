"""From the relaxation to a schedule: settle the surest undecided tasks, let the rest adapt, and repeat."""

import time

import numpy as np

from engines.blocking.flow import linked
from engines.blocking.mending import settled, with_least_shifts
from engines.blocking.model import Model
from engines.blocking.plan import Plan
from engines.blocking.relaxation import Relaxation


def dive(root: Relaxation, part: float, steps: int, deadline: float) -> Plan:
    """Settle `part` of the undecided tasks after every `steps` steps."""
    relaxation, model = root.branch(), root.model
    while True:
        run, share = favourites(model, np.where(relaxation.open, relaxation.shares(), -1))
        undecided = np.flatnonzero((share < 0.95) & (np.bincount(model.task, relaxation.open) > 1))
        if not len(undecided) or time.monotonic() > deadline:
            return plan_of(model, run, relaxation.buses())
        settle = share > 0.99
        settle[undecided[np.argsort(-share[undecided], kind="stable")[: int(len(undecided) * part) + 1]]] = True
        relaxation.open[settle[model.task]] = False
        relaxation.open[run] = True
        relaxation.weight = max(relaxation.weight, relaxation.bus_cost / 30)
        relaxation.price()
        relaxation.run(steps)


def favourites(model: Model, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each task's most chosen run, and its share."""
    order = np.lexsort((-shares, model.task))
    run = order[np.searchsorted(model.task[order], np.arange(len(model.day)))]
    return run, shares[run]


def plan_of(model: Model, run: np.ndarray, buses: np.ndarray) -> Plan:
    """The best blocks for one run of each task. `buses` says how to share out the fleet's limits."""
    plan = linked(model.day, model.layer[run], model.shift[run])
    if not plan.feasible:
        plan = linked(model.day, plan.layer, plan.shift, buses=buses.round())
    return with_least_shifts(settled(plan))
