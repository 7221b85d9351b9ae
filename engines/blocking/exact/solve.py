"""The exact engine: least-cost blocks for every day type, with a proved lower bound."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from engines.blocking.exact.calendar import BlockCalendar, most_like_inherited, unbroken, with_layer_change_price
from engines.blocking.exact.flow import PreferredLinks
from engines.blocking.exact.mending import chained, drivable, relinked_as_preferred, with_least_shifts
from engines.blocking.exact.schedule import VehicleSchedule, cheapest
from engines.blocking.exact.search import SearchResult, search
from engines.blocking.exact.service_day import ServiceDay
from engines.blocking.exact.shortage import refuse_if_short, shortage
from engines.blocking.pricing import result_of
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.connections import (
    block_numbers,
    successors_within,
)
from engines.model.tasks import Tasks

UNPROVED = (
    "No lower bound was proved for {} day types, such as {}: the time limit came first, or there were too many "
    "deadheads to try them all. Their blocks keep every rule, but cheaper ones may exist."
)


def solve(problem: BlockingProblem, *, time_limit: float) -> BlockingResult:
    """The best blocks found in `time_limit` seconds, shared by all day types. Raises `NoFeasiblePlan`."""
    return _solve(problem, time.monotonic() + time_limit, thorough=True)


def quick(problem: BlockingProblem) -> BlockingResult:
    """Good blocks for a fixed, small amount of work: the same on every run, however fast the machine."""
    return _solve(problem, np.inf, thorough=False)


def _solve(problem: BlockingProblem, deadline: float, thorough: bool) -> BlockingResult:
    running = problem.running()
    alike: dict[bytes, list[str]] = {}
    for name, rows in running.items():
        if len(rows):
            alike.setdefault(rows.tobytes(), []).append(name)
    if not alike:
        result = result_of(problem, pd.DataFrame(columns=["day_type", "block", "vehicle", "trip_id"]))
        return replace(result, days=result.days.assign(lower_bound=0.0))
    dates = {day.name: day.dates for day in problem.day_types}
    reference, *others = alike.values()
    groups = [reference, *sorted(others, key=lambda names: -sum(dates[name] for name in names))]
    work = _work([running[names[0]] for names in groups], len(problem.trips))
    everything, calendar = Tasks.of(problem), BlockCalendar(len(problem.trips))
    # What each day type needs even when there is no time to search, and pricing at the end.
    reserve = np.array([0.02 + 2e-5 * len(running[names[0]]) for names in groups])
    tables, bounds = [], dict.fromkeys(running, 0.0)
    for n, names in enumerate(groups):
        service_day = ServiceDay.of(problem, everything, names[0], running[names[0]])
        refuse_if_short(problem, service_day)
        today, now = block_numbers(problem.blocks_to_start_from(names[0])), time.monotonic()
        until = now + (deadline - now - reserve[n:].sum()) * work[n] / work[n:].sum()
        outcome = _plan(service_day, service_day.successors(today), calendar.inherited(service_day), until, thorough)
        if thorough and not outcome.plan.feasible and n + 1 < len(groups):  # any plan matters more than later days
            outcome = search(service_day.day, [outcome.plan], deadline - reserve[n:].sum(), thorough)
        if not outcome.plan.feasible:
            raise shortage(problem, service_day, outcome.plan)
        table = service_day.table(problem, outcome.plan, calendar.add(service_day, outcome.plan))
        tables += [table.assign(day_type=name) for name in names]
        bounds |= dict.fromkeys(names, outcome.lower_bound)
    result = result_of(problem, pd.concat(tables, ignore_index=True))
    # A bound may pass the cost by rounding. One that passes it by more has proved nothing.
    lower_bound, cost = pd.Series(bounds), result.days["cost"]
    lower_bound = lower_bound.clip(0, cost).where(lower_bound <= cost * (1 + 1e-6) + 1e-3)
    unproved = lower_bound.index[lower_bound.isna()]
    notes = (UNPROVED.format(f"{len(unproved)} of {len(running)}", unproved[0]),) if thorough and len(unproved) else ()
    return replace(result, days=result.days.assign(lower_bound=lower_bound), notes=notes)


def _work(days: list[np.ndarray], trips: int) -> np.ndarray:
    """Each day type's claim on the time: mostly its trips that no earlier one has, and double for the reference day."""
    seen, work = np.zeros(trips, bool), np.zeros(len(days))
    for n, rows in enumerate(days):
        work[n] = np.count_nonzero(~seen[rows]) + 0.2 * len(rows)
        seen[rows] = True
    work[0] = max(2 * work[0], work[1:].sum() / 2)
    return work


def _plan(
    service_day: ServiceDay, today: np.ndarray, inherited: VehicleSchedule | None, deadline: float, thorough: bool
) -> SearchResult:
    day = service_day.day
    starts = [chained(drivable(day, today, np.zeros(len(day), np.int64)))] if today.max() >= 0 else []
    ceiling = min((plan.cost for plan in starts), default=np.inf)
    if inherited is None:
        outcome = search(day, starts, deadline, thorough)
        tidy = with_least_shifts(relinked_as_preferred(outcome.plan, PreferredLinks(_natural_successors(day, today))))
        return replace(outcome, plan=tidy) if tidy.cost <= min(outcome.plan.cost + 0.01, ceiling + 1e-6) else outcome
    whole = unbroken(inherited)
    steered, sooner = (
        with_layer_change_price(whole),
        0.8 * deadline + 0.2 * time.monotonic(),
    )  # leaves time to keep the blocks
    outcome = search(steered, [replace(plan, day=steered) for plan in (whole, *starts)], sooner, thorough)
    best = cheapest(replace(outcome.plan, day=day), *starts)
    return replace(outcome, plan=most_like_inherited(best, inherited, whole, ceiling, deadline))


def _natural_successors(day: Tasks, today: np.ndarray) -> np.ndarray:
    """What a scheduler expects where costs are equal: today's links, or else the route's next trip from there."""
    if today.max() >= 0:
        return today
    _, group = np.unique(np.c_[np.tile(day.route, 2), np.r_[day.destination, day.origin]], axis=0, return_inverse=True)
    following = successors_within(group, np.r_[day.ready, day.departure])[: len(day)]
    return np.where(following >= len(day), following - len(day), -1)
