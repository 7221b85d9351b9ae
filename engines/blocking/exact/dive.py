"""From the relaxation to a schedule: settle the surest undecided tasks, let the rest adapt, and repeat."""

from dataclasses import dataclass

import numpy as np

from engines import effort
from engines.blocking.exact.flow import linked
from engines.blocking.exact.mending import settled, with_least_shifts
from engines.blocking.exact.program import FlowProgram
from engines.blocking.exact.relaxation import Relaxation
from engines.blocking.exact.schedule import VehicleSchedule, cheapest

DECIDED = 0.95  # a task whose favourite has this share needs no settling
HELD = (0.2, 0.6)  # the range of the share of blocks that a dive around a plan holds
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


def dive(root: Relaxation, pace: Pace, deadline: float) -> VehicleSchedule:
    relaxation, program = root.branch(), root.program
    relaxation.limits = (relaxation.limits - pace.margin).clip(min=0)
    seconds = 1e-9
    while True:
        now = effort.now()
        arc, share = favourites(program, np.where(relaxation.open, relaxation.shares(), -1))
        undecided = np.flatnonzero((share < DECIDED) & (np.bincount(program.task, relaxation.open) > 1))
        if not len(undecided) or now > deadline:
            return plan_of(program, arc, relaxation.buses(), deadline)
        # Hurry, so as to finish by the deadline.
        part = max(pace.part, 1 - len(undecided) ** -min(seconds / (deadline - now + 1e-9), 1))
        settle = share > pace.sure
        settle[undecided[np.argsort(-share[undecided], kind="stable")[: int(len(undecided) * part) + 1]]] = True
        relaxation.open[settle[program.task]] = False
        relaxation.open[arc] = True
        relaxation.price()
        relaxation.run(pace.steps, WEIGHT)
        seconds = effort.now() - now


def dive_around(root: Relaxation, plan: VehicleSchedule, until: float, seed: int) -> VehicleSchedule:
    """Dives again and again, each time with some of the best plan's blocks held to their layer and times."""
    program, random, seconds = root.program, np.random.default_rng(seed), 0.0
    while (began := effort.now()) + seconds < until:
        own = (program.layer == plan.layer[program.task]) & (program.shift == plan.shift[program.task])
        held = (random.random(len(plan.chains[1])) < random.uniform(*HELD))[plan.chains[0]]
        held &= np.bincount(program.task, own) > 0  # a plan that was given may use a layer that is now closed
        relaxation = root.branch()
        relaxation.open = own | ~held[program.task]
        relaxation.price()
        relaxation.anneal(WEIGHT, WEIGHT / 6, epochs=3, steps=400, deadline=until)
        plan, seconds = cheapest(dive(relaxation, Pace(0.25, 200), until), plan), effort.now() - began
    return plan


def favourites(program: FlowProgram, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each task's most chosen service arc, and its share."""
    order = np.lexsort((-shares, program.task))
    arc = order[np.searchsorted(program.task[order], np.arange(len(program.day)))]
    return arc, shares[arc]


def plan_of(program: FlowProgram, arc: np.ndarray, buses: np.ndarray, deadline: float) -> VehicleSchedule:
    """The best blocks for one service arc of each task. `buses` says how to share out the fleet's limits."""
    plan = linked(program.day, program.layer[arc], program.shift[arc])
    if not plan.feasible:
        plan = linked(program.day, plan.layer, plan.shift, buses=buses.round())
    return with_least_shifts(settled(plan, deadline))
