"""The search for one day's cheapest blocks."""

import time
from dataclasses import dataclass

import numpy as np

from engines.blocking.bound import prove
from engines.blocking.day import Day
from engines.blocking.dive import dive
from engines.blocking.flow import linked
from engines.blocking.mending import settled
from engines.blocking.model import Model
from engines.blocking.plan import SHIFT_PRICE, Plan, cheapest
from engines.blocking.relaxation import Relaxation


@dataclass(frozen=True, eq=False)
class Outcome:
    plan: Plan
    lower_bound: float = np.nan  # on money alone


def search(day: Day, starts: list[Plan], deadline: float, thorough: bool) -> Outcome:
    """The best plan found by `deadline` (of `time.monotonic`), and never a dearer one than any of `starts`."""
    still = np.zeros(len(day), np.int64)
    plan = linked(day, day.cost.argmin(axis=0), still)
    if np.isfinite(day.cost).any(axis=1).sum() == 1 and not (day.late - day.early).any() and plan.feasible:
        money = plan.cost - day.extra[plan.layer, np.arange(len(day))].sum()
        return Outcome(cheapest(plan, *starts), money if plan.best_links else np.nan)
    plan = cheapest(plan, *starts)
    if time.monotonic() > deadline:
        return Outcome(plan)
    model = Model.of(day)
    root = Relaxation(model)
    for epoch in range(30 if thorough else 16):
        root.run(min(400, 40 * (epoch + 1)))
        root.price()
        if time.monotonic() > deadline:
            break
    plan = settled(cheapest(plan, dive(root, 0.15, 200, deadline)))
    money = model.cost[: model.runs] - SHIFT_PRICE * np.abs(model.shift) - day.extra[model.layer, model.task]
    return Outcome(plan, prove(model, root.dual, root.columns, money).value if model.complete else np.nan)
