"""Blocks by the deficit-function method, for every day type of a problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines import effort
from engines.blocking.check import faults
from engines.blocking.deficit.blocks import FifoBlocks
from engines.blocking.deficit.bounds import cost_bound, fleet_bounds
from engines.blocking.deficit.calendar import EarlierDays, links_within
from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.depots import assign_depots, cut_long_waits
from engines.blocking.deficit.reduction import Scheduler
from engines.blocking.deficit.urdhc import Rule
from engines.blocking.deficit.vtsp import ThreeStages
from engines.blocking.exact.limits import within_block_limits
from engines.blocking.exact.service_day import ServiceDay
from engines.blocking.pricing import result_of
from engines.blocking.time_limit import within
from engines.model.blocks import BlockingProblem, BlockingResult, NoFeasiblePlan
from engines.model.tasks import Tasks
from engines.model.vehicles import any_electric, buses_available, type_names

TRY_EXACT = "The exact method plans for this rule, and may find blocks that keep it."
NO_BATTERIES = "The deficit method cannot plan for batteries. Use the exact method, or leave battery_kwh out."
CUT_WAITS = "The deficit method cannot plan for the longest wait: it cut blocks to keep that rule, which adds buses."
SWAPPED = (
    "The deficit method cannot plan for max_block_hours or standing_spaces: its blocks swapped trips to keep them."
)
MONEY_ALONE = (
    "The deficit method seeks few buses and deadheads. It does not weigh standing, changes of route or lateness."
)
KEPT_TODAYS = (
    "The deficit method's own blocks were no better than today's, or those made along with the timetable, "
    "so it only joined those where it could."
)
SECONDS_A_PAIR = 1.8e-7  # of trips, in one attempt
LITTLE = 0.005  # of a day's cost: the most that is paid to keep trips in the blocks of an earlier day type


@dataclass(frozen=True, eq=False)
class _PricedChains:
    chains: pd.DataFrame
    cost: float
    notes: tuple[str, ...]
    blocks: FifoBlocks


def solve(
    problem: BlockingProblem,
    *,
    rule: Rule | None = None,
    scheduler: Scheduler | None = None,
    time_limit: float = np.inf,
) -> BlockingResult:
    """Blocks that keep every rule of the problem, or `NoFeasiblePlan`.

    With no `rule`, each is tried on the reference day while there is time, and the cheapest serves the other days too.
    A `scheduler` makes the choices of the reference day. The method is never cut short within a day.
    """
    if any_electric(problem.vehicles):
        raise NoFeasiblePlan(NO_BATTERIES)
    return within(time_limit, lambda: _solve(problem, rule, scheduler, time_limit))


def _solve(problem: BlockingProblem, rule: Rule | None, scheduler: Scheduler | None, deadline: float) -> BlockingResult:
    rules = [rule] if rule else [Rule.SHORTEST] if scheduler else list(Rule)
    calendar, bounds, reference = EarlierDays(), {}, None
    notes: dict[str, list[str]] = {}
    for name, own in _days(problem):
        day = DeficitDay.of(own)
        fleet = fleet_bounds(day)
        attempts = _attempts(day, rules, None if reference else scheduler, fleet.extended_apart, deadline)
        attempt = min(attempts, key=lambda each: each.best.cost)
        plan = _plan_day(own, attempt, calendar)
        reference, rules = reference or (attempt.steps(), _stages(attempt, plan.blocks)), [attempt.rule]
        calendar.add(plan.chains)
        bounds[name] = cost_bound(day, fleet)
        for note in plan.notes:
            notes.setdefault(note, []).append(name)
    if reference is None:
        raise NoFeasiblePlan("There are no trips to block.")
    said = [note + _on(names) * bool(problem.day_types) for note, names in notes.items()]
    if problem.depots is not None:
        said.append("The deficit method builds its blocks without the depots, and then gives each block a depot.")
    if Tasks.of(problem).priced_links:
        said.append(MONEY_ALONE)
    if effort.now() > deadline:
        said.append("The deficit method ran past the time limit, since it has no useful answer before it ends.")
    result = result_of(problem, pd.concat(calendar.days, ignore_index=True))
    bound = pd.Series(bounds).reindex(result.days.index, fill_value=0.0)
    days = result.days.assign(lower_bound=bound, objective_bound=bound)
    return BlockingResult(result.moves, days, tuple(said), steps=reference[0], stages=reference[1])


def _days(problem: BlockingProblem) -> Iterator[tuple[str, BlockingProblem]]:
    """Each day type that has trips, as a problem of its own."""
    for at, (name, rows) in enumerate(problem.running().items()):
        if len(rows):
            yield name, replace(problem, trips=problem.trips.iloc[rows], day_types=problem.day_types[at : at + 1])


def _on(names: list[str]) -> str:
    return f" This is so on {names[0]}" + (f" and {len(names) - 1} more day types." if names[1:] else ".")


def _plan_day(problem: BlockingProblem, attempt: ThreeStages, calendar: EarlierDays) -> _PricedChains:
    """The method's blocks; or today's, if those cost less; or an earlier day type's, if those cost little more."""
    todays = problem.column("block_id", "")
    today = _built_on(problem, todays.mask(todays == ""), attempt.rule)
    plans = [replace(today, notes=(*today.notes, KEPT_TODAYS))] if today else []
    try:
        plans.insert(0, _finished(problem, attempt.best))
    except NoFeasiblePlan:
        if not plans:
            raise
    best = min(plans, key=lambda plan: plan.cost)
    ceiling = min(best.cost * (1 + LITTLE), today.cost if today else np.inf)
    familiar = _built_on(problem, calendar.most_alike(problem.trips["trip_id"]), attempt.rule)
    return familiar if familiar and familiar.cost <= ceiling else best


def _built_on(problem: BlockingProblem, block: pd.Series | None, rule: Rule) -> _PricedChains | None:
    """The method's blocks when it may join the given ones, but not part them; None if that breaks a rule."""
    if block is None or block.isna().all():
        return None
    try:
        day = DeficitDay.of(replace(problem, links=pd.concat([problem.links, links_within(problem, block)])))
        return _finished(problem, ThreeStages(day, rule).through(least_fleet=0).best)
    except NoFeasiblePlan:
        return None


def _finished(problem: BlockingProblem, blocks: FifoBlocks) -> _PricedChains:
    """Applies the rules that come last, and checks them all."""
    cut = cut_long_waits(blocks, problem.depots)
    limited = _within_limits(problem, chains := _chains(cut, problem.depots))
    notes = (CUT_WAITS,) * (cut.buses > blocks.buses) + (SWAPPED,) * (limited is not chains)
    chains = limited
    result = result_of(problem, chains)
    if broken := faults(problem, result):
        raise NoFeasiblePlan(f"The deficit method cannot honour every rule. {' '.join(broken)} {TRY_EXACT}")
    cost = result.days[["cost", "extra_cost"]].to_numpy().sum()
    return _PricedChains(chains, cost, notes, blocks)


def _within_limits(problem: BlockingProblem, chains: pd.DataFrame) -> pd.DataFrame:
    """The same chains, unless a block is too long or a terminal too full."""
    everything, (name, rows) = Tasks.of(problem), next(iter(problem.running().items()))
    if not everything.on_day(problem, name).has_block_limits:
        return chains
    service_day = ServiceDay.of(problem, everything, name, rows)
    plan = service_day.plan_of(problem, chains)
    if not (plan.overtime.any() or plan.without_space.any()):
        return chains
    plan = within_block_limits(plan, False, np.inf)[0]
    return service_day.table(problem, plan, np.arange(len(plan.chains[1])))


def _attempts(
    day: DeficitDay, rules: list[Rule], scheduler: Scheduler | None, floor: int, deadline: float
) -> Iterator[ThreeStages]:
    for rule in rules:
        started = effort.now()
        effort.spend(SECONDS_A_PAIR * len(day.trip_id) ** 2)
        yield ThreeStages(day, rule, scheduler).through(floor)
        if 2 * effort.now() - started > deadline:  # another as long would end too late
            return


def _chains(blocks: FifoBlocks, depots: pd.DataFrame | None) -> pd.DataFrame:
    day, trip = blocks.day, blocks.day.members.to_numpy()
    if blocks.rank is None:
        raise NoFeasiblePlan(f"On {day.name}, {_shortage(blocks)}. {TRY_EXACT}")
    block = blocks.block[trip]
    chains = pd.DataFrame({"day_type": day.name, "block": block, "trip_id": day.members.index})
    chains["vehicle"] = type_names(day.vehicles)[blocks.rank[block]]
    chains["shift"] = blocks.shift[trip]
    if depots is not None:
        if (homes := assign_depots(blocks, depots)) is None:
            raise NoFeasiblePlan(
                f"On {day.name}, the {blocks.buses} blocks of the deficit method do not fit the depots that can serve "
                f"them (room for {depots['capacity'].sum():g} buses in all). {TRY_EXACT}"
            )
        chains["depot"] = homes[block]
    return chains


def _shortage(blocks: FifoBlocks) -> str:
    """Which group of neighbouring types has too few buses for the blocks that only they may run."""
    vehicles, allowed = blocks.day.vehicles, np.isfinite(blocks.costs)
    if allowed.any(axis=1).all():
        for width in range(1, len(vehicles) + 1):
            for start in range(len(vehicles) - width + 1):
                types = vehicles[start : start + width]
                needed = (allowed[:, start : start + width].sum(axis=1) == allowed.sum(axis=1)).sum()
                available = buses_available(types).sum()
                if needed > available:
                    names = " or ".join(each.name for each in types)
                    return f"the deficit method needs {needed} {names} buses and {available:g} are available"
    return "the deficit method finds no blocks that the available vehicle types may run"


def _stages(attempt: ThreeStages, kept: FifoBlocks) -> pd.DataFrame:
    return pd.DataFrame(
        {"stage": stage, "rule": int(attempt.rule), "buses": blocks.buses, "cost": blocks.cost, "kept": blocks is kept}
        for stage, blocks in attempt.stages.items()
    )
