"""The exact engine: least-cost blocks for every day type, with a proved lower bound."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from engines import effort
from engines.blocking.exact.calendar import BlockCalendar, most_like_inherited, unbroken, with_layer_change_price
from engines.blocking.exact.flow import PreferredLinks
from engines.blocking.exact.limits import within_block_limits
from engines.blocking.exact.mending import chained, drivable, relinked_as_preferred, settled, with_least_shifts
from engines.blocking.exact.schedule import SHIFT_PRICE, VehicleSchedule, cheapest
from engines.blocking.exact.search import SearchResult, search
from engines.blocking.exact.service_day import ServiceDay
from engines.blocking.exact.shortage import refuse_if_short, shortage
from engines.blocking.pricing import result_of
from engines.blocking.time_limit import within
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.connections import (
    block_numbers,
    successors_within,
)
from engines.model.tasks import Tasks

SEARCH_SHARE = 0.8  # of the time limit; the rest is for reading and writing, and for a machine that is a little slow
LIMITS_SHARE = 0.2  # of a day type's time, kept for the limits on a block's length and on standing spaces
PENALTY_SHARES = (0.5, 0.2, 0)  # tried in turn, where full penalties would spend more money than today's blocks do
UNPROVED = (
    "No lower bound was proved for {} day types, such as {}: the time limit came first, or there were too many "
    "deadheads to try them all. Their blocks keep every rule, but cheaper ones may exist."
)


def solve(problem: BlockingProblem, *, time_limit: float) -> BlockingResult:
    """The best blocks found with the work of `time_limit` seconds, shared by all day types. Raises `NoFeasiblePlan`."""
    return within(time_limit, lambda: _solve(problem, SEARCH_SHARE * time_limit, thorough=True))


def quick(problem: BlockingProblem) -> BlockingResult:
    """Good blocks for a fixed, small amount of work: the same on every run, however fast the machine."""
    return _solve(problem, np.inf, thorough=False)


def joined_as_given(problem: BlockingProblem) -> BlockingResult | None:
    """One day's given blocks, only put end to end; None if that does not keep the rules."""
    (name, rows), *_ = problem.running().items()
    service_day = ServiceDay.of(problem, Tasks.of(problem), name, rows)
    if not (sound := [plan for plan in starting_plans(problem, service_day) if plan.feasible]):
        return None
    plan = cheapest(*sound)
    return result_of(problem, service_day.table(problem, plan, np.arange(len(plan.layer))))


def _solve(problem: BlockingProblem, deadline: float, thorough: bool) -> BlockingResult:
    everything, calendar = Tasks.of(problem), BlockCalendar(len(problem.trips))
    tables, bounds = [], dict[str, float]()
    for turn in turns(problem, deadline):
        service_day = ServiceDay.of(problem, everything, turn.names[0], turn.rows)
        outcome = plan_day(problem, service_day, calendar, turn, thorough)
        table = service_day.table(problem, outcome.plan, calendar.add(service_day, outcome.plan))
        tables += [table.assign(day_type=name) for name in turn.names]
        bounds |= dict.fromkeys(turn.names, outcome.lower_bound)
    nothing = pd.DataFrame(columns=["day_type", "block", "vehicle", "trip_id"])
    return with_bounds(result_of(problem, pd.concat(tables or [nothing], ignore_index=True)), bounds, thorough)


class Turn(NamedTuple):
    """Day types with the same trips, which are to be planned by `until`, or else by `latest`."""

    names: list[str]
    rows: np.ndarray
    until: float
    latest: float


def turns(problem: BlockingProblem, deadline: float) -> Iterator[Turn]:
    """The reference day, and then the others by their number of dates. Each gets its part of the time that is left."""
    running = problem.running()
    alike: dict[tuple[bytes, float | None], list[str]] = {}
    longest = {day.name: day.longest_block for day in problem.day_types}
    for name, rows in running.items():
        if len(rows):
            alike.setdefault((rows.tobytes(), longest.get(name)), []).append(name)
    if not alike:
        return
    dates = {day.name: day.dates for day in problem.day_types}
    reference, *others = alike.values()
    groups = [reference, *sorted(others, key=lambda names: -sum(dates[name] for name in names))]
    work = _work([running[names[0]] for names in groups], len(problem.trips))
    # What each day type needs even when there is no time to search, and pricing at the end.
    reserve = np.array([0.02 + 2e-5 * len(running[names[0]]) for names in groups])
    for n, names in enumerate(groups):
        now, latest = effort.now(), deadline - reserve[n:].sum()
        until = now + (latest - now) * work[n] / work[n:].sum() if n + 1 < len(groups) else latest
        yield Turn(names, running[names[0]], until, latest)


def plan_day(
    problem: BlockingProblem, service_day: ServiceDay, calendar: BlockCalendar, turn: Turn, thorough: bool
) -> SearchResult:
    """Raises `NoFeasiblePlan`."""
    refuse_if_short(problem, service_day)
    given = starting_plans(problem, service_day)
    outcome = _plan(
        service_day, cheapest(*given) if given else None, calendar.inherited(service_day), turn.until, thorough
    )
    if thorough and not outcome.plan.feasible and turn.latest > turn.until:  # any plan matters more than later days
        outcome = _plan(service_day, outcome.plan, None, turn.latest, thorough)
    if thorough and (sound := [plan for plan in given if plan.feasible]):
        outcome = replace(outcome, plan=_no_dearer_than(sound, outcome.plan, service_day))
    if not outcome.plan.feasible:
        raise shortage(problem, service_day, outcome.plan)
    return outcome


def with_bounds(result: BlockingResult, bounds: dict[str, float], thorough: bool) -> BlockingResult:
    """`bounds` are on cost and penalties together, for each day type that has trips."""
    days = result.days
    lower_bound, cost = (
        pd.Series(bounds, dtype=float).reindex(days.index, fill_value=0.0),
        days["cost"] + days["penalties"],
    )
    # A bound may pass the cost by rounding. One that passes it by more has proved nothing.
    lower_bound = lower_bound.clip(0, cost).where(lower_bound <= cost * (1 + 1e-6) + 1e-3)
    unproved = lower_bound.index[lower_bound.isna()]
    notes = (UNPROVED.format(f"{len(unproved)} of {len(days)}", unproved[0]),) if thorough and len(unproved) else ()
    on_money = (lower_bound - days["penalties"]).clip(0, days["cost"])
    return replace(result, days=days.assign(lower_bound=on_money, objective_bound=lower_bound), notes=notes)


def _work(days: list[np.ndarray], trips: int) -> np.ndarray:
    """Each day type's claim on the time: mostly its trips that no earlier one has, and double for the reference day."""
    seen, work = np.zeros(trips, bool), np.zeros(len(days))
    for n, rows in enumerate(days):
        work[n] = np.count_nonzero(~seen[rows]) + 0.2 * len(rows)
        seen[rows] = True
    work[0] = max(2 * work[0], work[1:].sum() / 2)
    return work


def starting_plans(problem: BlockingProblem, service_day: ServiceDay) -> list[VehicleSchedule]:
    """The blocks that were given, cut where they cannot be driven: put end to end, and as they are."""
    day, today = service_day.day, service_day.successors(block_numbers(problem.blocks_to_start_from(service_day.name)))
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
    day, free, now = service_day.day, service_day.day.without_block_limits(), effort.now()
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
        0.8 * deadline + 0.2 * effort.now(),
    )  # leaves time to keep the blocks
    outcome = search(steered, [replace(plan, day=steered) for plan in (whole, *starts)], sooner, thorough)
    best = cheapest(replace(outcome.plan, day=day), *starts)
    return replace(outcome, plan=most_like_inherited(best, inherited, whole, ceiling, deadline))


def _natural_successors(day: Tasks) -> np.ndarray:
    """What a scheduler expects where costs are equal and there are no blocks: the route's next trip from there."""
    _, group = np.unique(np.c_[np.tile(day.route, 2), np.r_[day.destination, day.origin]], axis=0, return_inverse=True)
    following = successors_within(group, np.r_[day.ready, day.departure])[: len(day)]
    return np.where(following >= len(day), following - len(day), -1)
