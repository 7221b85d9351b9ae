"""From the relaxation to a schedule: settle the surest undecided tasks, let the rest adapt, and repeat."""

import time
from dataclasses import dataclass

import numpy as np

from engines.blocking.flow import linked
from engines.blocking.mending import settled, with_least_shifts
from engines.blocking.model import Model
from engines.blocking.plan import Plan
from engines.blocking.relaxation import Relaxation

WEIGHT = 0.3  # steady: going up and down makes the relaxation swing ever wider


@dataclass(frozen=True)
class Pace:
    """Settle `part` of the undecided tasks after every `steps` steps, and with them those chosen more than `sure`.

    Aim to stay `margin` buses under each limit, since rounding can add one.
    """

    part: float
    steps: int
    sure: float = 0.99
    margin: float = 0.0


def dive(root: Relaxation, pace: Pace, deadline: float) -> Plan:
    relaxation, model = root.branch(), root.model
    relaxation.limits = (relaxation.limits - pace.margin).clip(min=0)
    seconds = 1e-9
    while True:
        now = time.monotonic()
        run, share = favourites(model, np.where(relaxation.open, relaxation.shares(), -1))
        undecided = np.flatnonzero((share < 0.95) & (np.bincount(model.task, relaxation.open) > 1))
        if not len(undecided) or now > deadline:
            return plan_of(model, run, relaxation.buses(), deadline)
        # Hurry, so as to finish by the deadline.
        part = max(pace.part, 1 - len(undecided) ** -min(seconds / (deadline - now + 1e-9), 1))
        settle = share > pace.sure
        settle[undecided[np.argsort(-share[undecided], kind="stable")[: int(len(undecided) * part) + 1]]] = True
        relaxation.open[settle[model.task]] = False
        relaxation.open[run] = True
        relaxation.price()
        relaxation.run(pace.steps, WEIGHT)
        seconds = time.monotonic() - now


def favourites(model: Model, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each task's most chosen run, and its share."""
    order = np.lexsort((-shares, model.task))
    run = order[np.searchsorted(model.task[order], np.arange(len(model.day)))]
    return run, shares[run]


def plan_of(model: Model, run: np.ndarray, buses: np.ndarray, deadline: float) -> Plan:
    """The best blocks for one run of each task. `buses` says how to share out the fleet's limits."""
    plan = linked(model.day, model.layer[run], model.shift[run])
    if not plan.feasible:
        plan = linked(model.day, plan.layer, plan.shift, buses=buses.round())
    return with_least_shifts(settled(plan, deadline))
