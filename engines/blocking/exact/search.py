"""The search for one day's cheapest blocks."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from engines.blocking.exact.bound import UNPROVED, Bound, prove
from engines.blocking.exact.closing import close
from engines.blocking.exact.dive import Pace, dive
from engines.blocking.exact.flow import linked
from engines.blocking.exact.mending import on_widest_layers, settled, with_least_shifts
from engines.blocking.exact.program import FlowProgram
from engines.blocking.exact.relaxation import Relaxation
from engines.blocking.exact.schedule import SHIFT_PRICE, VehicleSchedule, cheapest
from engines.model.tasks import Tasks

CLOSED = 1e-4  # the gap at which the search stops
NEARLY_CLOSED = 2e-3  # the same where links have penalties, which are themselves known to no better than that
SMALL = 200  # tasks; a day this small is solved to the last cent
EXACT = 1e-8
TINY = 600  # columns; branch and bound alone is quickest
ROUNDS = 8
PATIENCE = 2  # rounds in a row that may gain nothing
PROGRESS = 0.9  # a round gains nothing unless it leaves less than this share of the gap
TINY_NODES, FIRST_NODES = 500, 20  # of branch and bound; each round has four times those of the one before
RELAXING_SHARE, PROVING_SHARE = 0.55, 0.8  # of the time left: by when each is done, so that the dive has some
UNMOVED_SHARE = 1 / 3  # of the time, for the plan without shifts


class Annealing(NamedTuple):
    """How the relaxation is run: the first weights of the two sides in the first round and in later ones, the last
    weight, and the steps of an epoch. They are tuned on the benchmarks' instances.
    """

    first: tuple[float, float]
    later: tuple[float, float]
    coldest: float
    steps: int


PLAIN = Annealing((10, 3), (3, 0.3), 0.02, 300)
PRICED = Annealing((1, 0.3), (0.1, 0.03), 0.01, 700)  # priced links leave few ties, and longer paths to settle
WARM_UP: dict[str, Any] = {"hottest": 0.3, "coldest": 0.3, "epochs": 4, "steps": 50}  # finds the arcs to work on
QUICK_PACE = Pace(0.2, 200)


@dataclass(frozen=True, eq=False)
class SearchResult:
    plan: VehicleSchedule
    lower_bound: float = np.nan  # on money and penalties


@dataclass(frozen=True, eq=False)
class _Attempt:
    relaxation: Relaxation
    bound: Bound
    plan: VehicleSchedule


def search(day: Tasks, starts: list[VehicleSchedule], deadline: float, thorough: bool) -> SearchResult:
    """The best plan found by `deadline` (of `time.monotonic`), and never a dearer one than any of `starts`."""
    began = time.monotonic()
    flow = linked(day, day.cost.argmin(axis=0), np.zeros(len(day), np.int64))
    flow_seconds, plan = time.monotonic() - began, cheapest(flow, *starts)
    if np.isfinite(day.cost).any(axis=1).sum() == 1 and not (day.late - day.early).any() and flow.feasible:
        money = flow.cost - day.extra[flow.layer, np.arange(len(day))].sum()
        return SearchResult(plan, money if flow.best_links else np.nan)
    if (day.late - day.early).any():  # far smaller, and a plan to fall back on
        still = day.moved(flow.shift)
        unmoved = search(still, [], began + (deadline - began) * UNMOVED_SHARE, thorough=False).plan
        plan = cheapest(plan, replace(unmoved, day=day))
    # After the last step come a few more flows.
    deadline -= min(3 * flow_seconds, (deadline - began) / 5)
    if not plan.feasible:
        plan = cheapest(plan, on_widest_layers(day))
    if time.monotonic() + flow_seconds > deadline:
        return SearchResult(plan)
    root = Relaxation(program := FlowProgram.of(day))
    root.anneal(**WARM_UP, deadline=time.monotonic() + (deadline - time.monotonic()) / 10)
    if len(program.cost) <= TINY and program.complete:
        plan, proved = close(
            program, settled(plan), prove(program, root.dual, root.columns, deadline), EXACT, TINY_NODES, deadline
        )
        return SearchResult(with_least_shifts(plan), _money_bound(root, proved, deadline))
    if thorough:
        return _improve(root, plan, ROUNDS, deadline, flow_seconds)
    root.anneal(10, 0.03, epochs=18, steps=300, deadline=deadline)
    plan = settled(cheapest(dive(root, QUICK_PACE, deadline), plan), deadline)
    return SearchResult(plan) if plan.feasible else _improve(root, plan, 2, deadline, flow_seconds)


def _improve(
    root: Relaxation, plan: VehicleSchedule, rounds: int, deadline: float, flow_seconds: float
) -> SearchResult:
    """Rounds of two attempts side by side, each round longer, until the gap is closed or stops closing.

    Results are merged in a fixed order, so the threads' timing never changes the answer.
    """
    program = root.program
    tolerance = EXACT if len(program.day) <= SMALL else NEARLY_CLOSED if program.day.priced_links else CLOSED
    bound, proved, idle, seconds = UNPROVED, -np.inf, 0, 0.0
    with ThreadPoolExecutor(2) as threads:
        for effort in range(rounds):
            began, gap = time.monotonic(), plan.cost - proved
            if effort and (idle >= PATIENCE * (2 - plan.feasible) or deadline - began < seconds / 3):
                break
            margin = 0.5 * (effort > 0 and not plan.feasible)
            attempts = [threads.submit(_attempt, root, effort, side, margin * side, deadline) for side in (0, 1)]
            for found in (attempt.result() for attempt in attempts):
                plan = cheapest(plan, found.plan)
                if found.bound.value >= bound.value:
                    bound, root = found.bound, found.relaxation
            plan, proved, seconds = settled(plan, deadline), max(proved, bound.value), time.monotonic() - began
            if plan.cost - proved > tolerance * abs(plan.cost):
                plan, floor = close(program, plan, bound, tolerance, FIRST_NODES * 4**effort, deadline)
                proved = max(proved, floor)
            if plan.cost - proved <= tolerance * abs(plan.cost) + 1e-6:
                break
            idle = idle + 1 if plan.cost - proved > PROGRESS * gap else 0
    return SearchResult(plan, _money_bound(root, proved, deadline + 2 * flow_seconds) if program.complete else np.nan)


def _attempt(root: Relaxation, effort: int, side: int, margin: float, deadline: float) -> _Attempt:
    relaxation, now, longer = root.branch(), time.monotonic(), 2 ** min(effort, 4)
    how = PRICED if root.program.day.priced_links else PLAIN
    hottest = (how.later if effort else how.first)[side]
    relaxation.anneal(hottest, how.coldest, 20, how.steps * longer, now + RELAXING_SHARE * (deadline - now))
    bound = prove(root.program, relaxation.dual, relaxation.columns, now + PROVING_SHARE * (deadline - now))
    # Later rounds settle less at a time. Their second side trusts no share, however sure.
    pace = Pace(0.2 / (1 + effort / 2), 200 + 150 * effort, np.inf if side and effort else 0.99, margin)
    return _Attempt(relaxation, bound, dive(relaxation, pace, deadline))


def _money_bound(root: Relaxation, proved: float, deadline: float) -> float:
    """A bound on money and penalties, given one that includes extra costs and the price of shifts."""
    program = root.program
    steering = SHIFT_PRICE * np.abs(program.shift) + program.day.extra[program.layer, program.task]
    if steering.any():
        most = np.full(len(program.day), -np.inf)
        np.maximum.at(most, program.task, steering)
        dual = root.dual.copy()
        dual[program.nodes : program.nodes + len(most)] += np.bincount(program.task, root.shares() * steering)
        direct = prove(program, dual, root.columns, deadline, program.cost[: program.service_arcs] - steering)
        proved = max(proved - most.sum(), direct.value)
    return proved if np.isfinite(proved) else np.nan
