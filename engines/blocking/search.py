"""The search for one day's cheapest blocks."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from engines.blocking.bound import Bound, prove
from engines.blocking.closing import close
from engines.blocking.day import Day
from engines.blocking.dive import Pace, dive
from engines.blocking.flow import linked
from engines.blocking.mending import settled, with_least_shifts
from engines.blocking.model import Model
from engines.blocking.plan import SHIFT_PRICE, Plan, cheapest
from engines.blocking.relaxation import Relaxation

CLOSED = 1e-4  # the gap at which the search stops
SMALL = 200  # tasks; a day this small is solved to the last cent
EXACT = 1e-8
TINY = 600  # columns; branch and bound alone is quickest
ROUNDS = 8
PATIENCE = 2  # rounds in a row that may gain nothing


@dataclass(frozen=True, eq=False)
class Outcome:
    plan: Plan
    lower_bound: float = np.nan  # on money alone


@dataclass(frozen=True, eq=False)
class _Attempt:
    relaxation: Relaxation
    bound: Bound
    plan: Plan


def search(day: Day, starts: list[Plan], deadline: float, thorough: bool) -> Outcome:
    """The best plan found by `deadline` (of `time.monotonic`), and never a dearer one than any of `starts`."""
    began = time.monotonic()
    flow = linked(day, day.cost.argmin(axis=0), np.zeros(len(day), np.int64))
    plan = cheapest(flow, *starts)
    if np.isfinite(day.cost).any(axis=1).sum() == 1 and not (day.late - day.early).any() and flow.feasible:
        money = flow.cost - day.extra[flow.layer, np.arange(len(day))].sum()
        return Outcome(plan, money if flow.best_links else np.nan)
    # After the last step come a few more flows.
    deadline -= min(4 * (time.monotonic() - began), (deadline - began) / 2) if np.isfinite(deadline) else 0
    if time.monotonic() > deadline:
        return Outcome(plan)
    root = Relaxation(Model.of(day))
    root.anneal(0.3, 0.3, epochs=4, steps=50, deadline=deadline)
    if len(root.model.cost) <= TINY and root.model.complete:
        plan, proved = close(
            root.model, settled(plan), prove(root.model, root.dual, root.columns), EXACT, 500, deadline
        )
        return Outcome(with_least_shifts(plan), _money_bound(root, proved))
    if thorough:
        return _improve(root, plan, deadline)
    root.anneal(10, 0.03, epochs=18, steps=300, deadline=deadline)
    return Outcome(settled(cheapest(dive(root, Pace(0.2, 200), deadline), plan)))


def _improve(root: Relaxation, plan: Plan, deadline: float) -> Outcome:
    """Rounds of two attempts side by side, each round longer, until the gap is closed or stops closing.

    Results are merged in a fixed order, so the threads' timing never changes the answer.
    """
    model = root.model
    tolerance = EXACT if len(model.day) <= SMALL else CLOSED
    bound, proved, idle, seconds = Bound(-np.inf, np.empty(0)), -np.inf, 0, 0.0
    with ThreadPoolExecutor(2) as threads:
        for effort in range(ROUNDS):
            began, gap = time.monotonic(), plan.cost - proved
            if effort and (idle == PATIENCE or deadline - began < seconds / 4):
                break
            for attempt in [threads.submit(_attempt, root, effort, side, deadline) for side in (0, 1)]:
                found = attempt.result()
                plan = cheapest(plan, found.plan)
                if found.bound.value > bound.value:
                    bound, best_root = found.bound, found.relaxation
            root, plan, proved = best_root, settled(plan), max(proved, bound.value)
            seconds = time.monotonic() - began
            if plan.cost - proved > tolerance * abs(plan.cost):
                plan, floor = close(model, plan, bound, tolerance, 20 * 4**effort, deadline)
                proved = max(proved, floor)
            if plan.cost - proved <= tolerance * abs(plan.cost) + 1e-6:
                break
            idle = idle + 1 if plan.cost - proved > 0.9 * gap else 0
    return Outcome(plan, _money_bound(root, proved) if model.complete else np.nan)


def _attempt(root: Relaxation, effort: int, side: int, deadline: float) -> _Attempt:
    relaxation, now, longer = root.branch(), time.monotonic(), 2 ** min(effort, 4)
    hottest = (10, 3)[side] if effort == 0 else (3, 0.3)[side]
    relaxation.anneal(hottest, 0.02, 20, 300 * longer, now + 0.55 * (deadline - now))
    bound = prove(root.model, relaxation.dual, relaxation.columns)
    pace = Pace(0.2 / (1 + effort / 2), 200 + 150 * effort, sure=np.inf if side and effort else 0.99)
    return _Attempt(relaxation, bound, dive(relaxation, pace, deadline))


def _money_bound(root: Relaxation, proved: float) -> float:
    """A bound on money alone, given one on money with extra costs and the price of shifts."""
    model = root.model
    steering = SHIFT_PRICE * np.abs(model.shift) + model.day.extra[model.layer, model.task]
    if not steering.any():
        return proved
    most = np.full(len(model.day), -np.inf)
    np.maximum.at(most, model.task, steering)
    dual = root.dual.copy()
    dual[model.nodes : model.nodes + len(most)] += np.bincount(model.task, root.shares() * steering)
    return max(proved - most.sum(), prove(model, dual, root.columns, model.cost[: model.runs] - steering).value)
