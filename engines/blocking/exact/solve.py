"""The exact engine: least-cost blocks for every day type, with a proved lower bound."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from engines.blocking.exact.calendar import BlockCalendar, most_like_inherited, unbroken, with_layer_change_price
from engines.blocking.exact.flow import PreferredLinks
from engines.blocking.exact.limits import within_block_limits
from engines.blocking.exact.mending import chained, drivable, relinked_as_preferred, settled, with_least_shifts
from engines.blocking.exact.schedule import SHIFT_PRICE, VehicleSchedule, cheapest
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

LIMITS_SHARE = 0.2  # of a day type's time, kept for the limits on a block's length and on standing spaces
PENALTY_SHARES = (0.5, 0.2, 0)  # tried in turn, where full penalties would spend more money than today's blocks do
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
    alike: dict[tuple[bytes, float | None], list[str]] = {}
    longest = {day.name: day.longest_block for day in problem.day_types}
    for name, rows in running.items():
        if len(rows):
            alike.setdefault((rows.tobytes(), longest.get(name)), []).append(name)
    if not alike:
        result = result_of(problem, pd.DataFrame(columns=["day_type", "block", "vehicle", "trip_id"]))
        return replace(result, days=result.days.assign(lower_bound=0.0, objective_bound=0.0))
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
        given = _starting_plans(service_day, service_day.successors(today))
        start = cheapest(*given) if given else None
        outcome = _plan(service_day, start, calendar.inherited(service_day), until, thorough)
        if thorough and not outcome.plan.feasible and n + 1 < len(groups):  # any plan matters more than later days
            outcome = _plan(service_day, outcome.plan, None, deadline - reserve[n:].sum(), thorough)
        if thorough and (sound := [plan for plan in given if plan.feasible]):
            outcome = replace(outcome, plan=_no_dearer_than(sound, outcome.plan, service_day))
        if not outcome.plan.feasible:
            raise shortage(problem, service_day, outcome.plan)
        table = service_day.table(problem, outcome.plan, calendar.add(service_day, outcome.plan))
        tables += [table.assign(day_type=name) for name in names]
        bounds |= dict.fromkeys(names, outcome.lower_bound)
    result = result_of(problem, pd.concat(tables, ignore_index=True))
    # A bound may pass the cost by rounding. One that passes it by more has proved nothing.
    lower_bound, cost = pd.Series(bounds), result.days["cost"] + result.days["penalties"]
    lower_bound = lower_bound.clip(0, cost).where(lower_bound <= cost * (1 + 1e-6) + 1e-3)
    unproved = lower_bound.index[lower_bound.isna()]
    notes = (UNPROVED.format(f"{len(unproved)} of {len(running)}", unproved[0]),) if thorough and len(unproved) else ()
    on_money = (lower_bound - result.days["penalties"]).clip(0, result.days["cost"])
    return replace(result, days=result.days.assign(lower_bound=on_money, objective_bound=lower_bound), notes=notes)


def _work(days: list[np.ndarray], trips: int) -> np.ndarray:
    """Each day type's claim on the time: mostly its trips that no earlier one has, and double for the reference day."""
    seen, work = np.zeros(trips, bool), np.zeros(len(days))
    for n, rows in enumerate(days):
        work[n] = np.count_nonzero(~seen[rows]) + 0.2 * len(rows)
        seen[rows] = True
    work[0] = max(2 * work[0], work[1:].sum() / 2)
    return work


def _starting_plans(service_day: ServiceDay, today: np.ndarray) -> list[VehicleSchedule]:
    """The blocks that were given, cut where they cannot be driven: put end to end, and as they are."""
    day = service_day.day
    if today.max() < 0:
        return []
    given = drivable(day, today, np.zeros(len(day), np.int64))
    joined = replace(chained(replace(given, day=day.without_block_limits())), day=day)
    return [within_block_limits(joined, False, np.inf)[0], given]


def _no_dearer_than(given: list[VehicleSchedule], plan: VehicleSchedule, service_day: ServiceDay) -> VehicleSchedule:
    """Penalties steer the blocks, but must not make them cost more money than those that there already are."""
    day, garage = plan.day, plan.day.garage

    def money(each: VehicleSchedule) -> float:
        return each.cost - service_day.penalties(each)

    start = min(given, key=money)
    for share in PENALTY_SHARES:
        if money(plan) <= money(start) + 1e-6:
            return plan
        milder = replace(garage, route_change=share * garage.route_change, lateness=share * garage.lateness)
        eased = replace(plan, day=replace(day, garage=milder).without_block_limits(), best_links=False)
        eased = replace(settled(eased), day=replace(day, garage=milder))
        plan = replace(within_block_limits(eased, False, np.inf)[0], day=day)
    return cheapest(start, plan) if money(plan) <= money(start) + 1e-6 else start


def _plan(
    service_day: ServiceDay,
    start: VehicleSchedule | None,
    inherited: VehicleSchedule | None,
    deadline: float,
    thorough: bool,
) -> SearchResult:
    """The best blocks without the limits on blocks, which gives the bound, and then within them."""
    day, free, now = service_day.day, service_day.day.without_block_limits(), time.monotonic()
    sooner = now + (deadline - now) * (1 - LIMITS_SHARE * day.has_block_limits)
    outcome = _plan_freely(
        free, start and replace(start, day=free), inherited and replace(inherited, day=free), sooner, thorough
    )
    plan, bound = within_block_limits(replace(outcome.plan, day=day), thorough, deadline)
    if start is not None and day.has_block_limits:
        plan = cheapest(plan, start)
    # That bound includes the prices that only steer the search.
    bound -= day.extra.max(axis=0).sum() + SHIFT_PRICE * np.maximum(-day.early, day.late).sum()
    return SearchResult(plan, np.fmax(outcome.lower_bound, bound) if np.isfinite(bound) else outcome.lower_bound)


def _plan_freely(
    day: Tasks, start: VehicleSchedule | None, inherited: VehicleSchedule | None, deadline: float, thorough: bool
) -> SearchResult:
    starts = [start] if start else []
    ceiling = min((plan.cost for plan in starts), default=np.inf)
    if inherited is None:
        outcome = search(day, starts, deadline, thorough)
        tidy = with_least_shifts(
            relinked_as_preferred(outcome.plan, PreferredLinks(start.successor if start else _natural_successors(day)))
        )
        return replace(outcome, plan=tidy) if tidy.cost <= min(outcome.plan.cost + 0.01, ceiling + 1e-6) else outcome
    whole = unbroken(inherited)
    steered, sooner = (
        with_layer_change_price(whole),
        0.8 * deadline + 0.2 * time.monotonic(),
    )  # leaves time to keep the blocks
    outcome = search(steered, [replace(plan, day=steered) for plan in (whole, *starts)], sooner, thorough)
    best = cheapest(replace(outcome.plan, day=day), *starts)
    return replace(outcome, plan=most_like_inherited(best, inherited, whole, ceiling, deadline))


def _natural_successors(day: Tasks) -> np.ndarray:
    """What a scheduler expects where costs are equal and there are no blocks: the route's next trip from there."""
    _, group = np.unique(np.c_[np.tile(day.route, 2), np.r_[day.destination, day.origin]], axis=0, return_inverse=True)
    following = successors_within(group, np.r_[day.ready, day.departure])[: len(day)]
    return np.where(following >= len(day), following - len(day), -1)
