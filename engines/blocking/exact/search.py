"""The search for one day's cheapest blocks."""

from dataclasses import dataclass, replace
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from engines import effort
from engines.blocking.exact.bound import UNPROVED, Bound, prove
from engines.blocking.exact.closing import close
from engines.blocking.exact.dive import Pace, dive, dive_around
from engines.blocking.exact.flow import linked
from engines.blocking.exact.mending import on_widest_layers, settled, with_least_shifts
from engines.blocking.exact.program import FlowProgram
from engines.blocking.exact.relaxation import Relaxation
from engines.blocking.exact.schedule import SHIFT_PRICE, VehicleSchedule, cheapest
from engines.model.tasks import Tasks

CLOSED = 4e-5  # the gap at which the search stops
CLOSE, SLOW = 1.5e-4, 0.75  # it also stops at this gap, once a round leaves more than this share of it
NEARLY_CLOSED = 3e-3  # the same where links have penalties, which are themselves known to no better than that
SMALL = 200  # tasks; a day this small is solved to the last cent
EXACT = 1e-8
TINY = 600  # columns; branch and bound alone is quickest
ROUNDS = 8
PATIENCE = 2  # rounds in a row that may gain nothing
PROGRESS = 0.9  # a round gains nothing unless it leaves less than this share of the gap
TINY_NODES, FIRST_NODES = 500, 20  # of branch and bound; each round has four times those of the one before
RELAXING_SHARE, PROVING_SHARE = 0.55, 0.8  # of the time left, for the relaxation: before a dive, and for a bound alone
REDIVING_GROWTH = 1.3  # times the length of the round before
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
PRICED = Annealing((1, 0.3), (0.1, 0.03), 0.01, 450)  # priced links leave few ties, and longer paths to settle
WARM_UP: dict[str, Any] = {"hottest": 0.3, "coldest": 0.3, "epochs": 4, "steps": 50}  # finds the arcs to work on
BEFORE_A_PRICED_DIVE: dict[str, Any] = {"hottest": 0.1, "coldest": 0.01, "epochs": 12, "steps": 150}
QUICK_PACE, PRICED_PACE = Pace(0.2, 200), Pace(0.4, 100)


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
    """The best plan found by `deadline` (of `engines.effort`), and never a dearer one than any of `starts`."""
    began = effort.now()
    flow = linked(day, day.cost.argmin(axis=0), np.zeros(len(day), np.int64))
    flow_seconds, plan = effort.now() - began, cheapest(flow, *starts)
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
    if effort.now() + flow_seconds > deadline:
        return SearchResult(plan)
    root = Relaxation(program := FlowProgram.of(day))
    root.anneal(**WARM_UP, deadline=effort.now() + (deadline - effort.now()) / 10)
    if len(program.cost) <= TINY and program.complete:
        plan, proved = close(
            program, settled(plan), prove(program, root.dual, root.columns, deadline), EXACT, TINY_NODES, deadline
        )
        return SearchResult(with_least_shifts(plan), _money_bound(root, proved, deadline))
    if thorough:
        return _improve(root, plan, ROUNDS, deadline, flow_seconds)
    if day.priced_links and len(day) > SMALL and plan.feasible:
        return SearchResult(settled(cheapest(_first_dive(root, deadline).plan, plan), deadline))
    root.anneal(10, 0.03, epochs=18, steps=300, deadline=deadline)
    plan = settled(cheapest(dive(root, QUICK_PACE, deadline), plan), deadline)
    return SearchResult(plan) if plan.feasible else _improve(root, plan, 2, deadline, flow_seconds)


def _improve(
    root: Relaxation, plan: VehicleSchedule, rounds: int, deadline: float, flow_seconds: float
) -> SearchResult:
    """Rounds of two attempts side by side, each round longer, until the gap is closed or stops closing.

    Results are merged in a fixed order, so the threads' timing never changes the answer.
    """
    program, small = root.program, len(root.program.day) <= SMALL
    tolerance = EXACT if small else NEARLY_CLOSED if program.day.priced_links else CLOSED
    bound, proved, idle, seconds, rising = UNPROVED, -np.inf, 0, 0.0, True
    for number in range(rounds):
        began, gap, was = effort.now(), plan.cost - proved, proved
        if number and (idle >= PATIENCE * (2 - plan.feasible) or deadline - began < seconds / 2):
            break
        attempt = partial(_attempt, root, number, 0.5 * (number > 0 and not plan.feasible), deadline)
        sides = [partial(attempt, side) for side in (0, 1)]
        if not small and (number or program.day.priced_links) and plan.feasible:
            # One side works on the bound while that still rises, and the other on the plan.
            until = min(began + REDIVING_GROWTH * seconds, deadline)
            sides = [partial(_redived, root, plan, until, 2 * number + side) for side in (0, 1)]
            sides[0] = partial(_bounded, root, number, deadline, plan) if rising else sides[0]
            sides[1] = sides[1] if number else partial(_first_dive, root, deadline)
        for found in effort.side_by_side(call, sides):
            plan = cheapest(plan, found.plan)
            if found.bound is not UNPROVED and found.bound.value >= bound.value:
                bound, root = found.bound, found.relaxation
        plan, proved, seconds = settled(plan, deadline), max(proved, bound.value), effort.now() - began
        rising = not proved - was <= (1 - PROGRESS) * (plan.cost - proved)
        if plan.cost - proved > tolerance * abs(plan.cost):
            plan, floor = close(program, plan, bound, tolerance, FIRST_NODES * 4**number, deadline)
            proved = max(proved, floor)
        if plan.cost - proved <= tolerance * abs(plan.cost) + 1e-6:
            break
        if not small and SLOW * gap < plan.cost - proved <= CLOSE * abs(plan.cost):
            break
        idle = idle + 1 if plan.cost - proved > PROGRESS * gap else 0
    return SearchResult(plan, _money_bound(root, proved, deadline + 2 * flow_seconds) if program.complete else np.nan)


def _attempt(root: Relaxation, number: int, margin: float, deadline: float, side: int) -> _Attempt:
    relaxation, bound = _relaxed(root, number, side, deadline, RELAXING_SHARE)
    # Later rounds settle less at a time. Their second side trusts no share, however sure.
    pace = Pace(0.2 / (1 + number / 2), 200 + 150 * number, np.inf if side and number else 0.99, margin * side)
    return _Attempt(relaxation, bound, dive(relaxation, pace, deadline))


def _bounded(root: Relaxation, number: int, deadline: float, plan: VehicleSchedule) -> _Attempt:
    return _Attempt(*_relaxed(root, number, 0, deadline, PROVING_SHARE), plan)


def _relaxed(root: Relaxation, number: int, side: int, deadline: float, share: float) -> tuple[Relaxation, Bound]:
    """The relaxation gets that `share` of the time left, and the proof half of the rest."""
    relaxation, now, longer = root.branch(), effort.now(), 2 ** min(number, 4)
    how = PRICED if root.program.day.priced_links else PLAIN
    hottest = (how.later if number else how.first)[side]
    relaxation.anneal(hottest, how.coldest, 20, how.steps * longer, now + share * (deadline - now))
    return relaxation, prove(
        root.program, relaxation.dual, relaxation.columns, now + (1 + share) / 2 * (deadline - now)
    )


def _first_dive(root: Relaxation, deadline: float) -> _Attempt:
    """Where links are priced, good blocks come long before a good bound."""
    relaxation = root.branch()
    relaxation.anneal(**BEFORE_A_PRICED_DIVE, deadline=deadline)
    return _Attempt(relaxation, UNPROVED, dive(relaxation, PRICED_PACE, deadline))


def _redived(root: Relaxation, plan: VehicleSchedule, until: float, seed: int) -> _Attempt:
    return _Attempt(root, UNPROVED, dive_around(root, plan, until, seed))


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
