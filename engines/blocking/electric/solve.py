"""The exact engine for a fleet with batteries: blocks and their charging for every day type, with a lower bound."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from engines import effort
from engines.blocking.electric.charged_day import ChargedDay, out_of_energy, quick_work, with_batteries
from engines.blocking.electric.relaxed import within_range, without_energy
from engines.blocking.electric.stops import Charging
from engines.blocking.exact.calendar import BlockCalendar, unbroken
from engines.blocking.exact.service_day import ServiceDay
from engines.blocking.exact.shortage import shortage
from engines.blocking.exact.solve import plan_day, starting_plans, turns, with_bounds
from engines.blocking.pricing import result_of
from engines.blocking.time_limit import within
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.energy import charges_by_night
from engines.model.tasks import Tasks

WITHOUT_ENERGY = 0.2  # of a day type's time
NIGHTS_ASSUMED = (
    "No depot has a charger, so every battery bus is taken to be filled somehow before it leaves. Add one to "
    "[[blocking.chargers]] to have the nights planned."
)


def solve(problem: BlockingProblem, time_limit: float | None) -> BlockingResult:
    """With no `time_limit`, for a small amount of work. Raises `NoFeasiblePlan`."""
    if time_limit is None:
        return _solve(problem, np.inf, thorough=False)
    return within(time_limit, lambda: _solve(problem, time_limit, thorough=True))


def _solve(problem: BlockingProblem, deadline: float, thorough: bool) -> BlockingResult:
    if problem.trips.empty:
        return result_of(problem, pd.DataFrame(columns=["day_type", "block", "vehicle", "trip_id"]))
    problem = within_range(problem)
    free, tables, bounds = without_energy(problem), _ChargedDays(problem), dict[str, float]()
    everything, calendar = Tasks.of(free), BlockCalendar(len(problem.trips))
    for turn in turns(problem, deadline):
        service_day, now = ServiceDay.of(free, everything, turn.names[0], turn.rows), effort.now()
        sooner = turn._replace(until=now + WITHOUT_ENERGY * (turn.until - now))
        outcome, inherited = plan_day(free, service_day, calendar, sooner, thorough), calendar.inherited(service_day)
        seconds = float(np.clip(turn.until - effort.now(), 0.1, 1e5)) if thorough else None
        best = with_batteries(
            problem, service_day, outcome.plan, inherited and unbroken(inherited), seconds, turn.until
        )
        bound = float(np.fmax(outcome.lower_bound, best.lower_bound if np.isfinite(best.lower_bound) else np.nan))
        best = _no_dearer_than_given(problem, service_day, best) if thorough else best
        plan = best.schedule(service_day)
        if not best.feasible:
            energy = plan.feasible or (best.search.fault(best.blocks) and not plan.without_space.any())
            raise out_of_energy(problem, service_day, best) if energy else shortage(problem, service_day, plan)
        tables.add(turn.names, service_day.table(problem, plan, calendar.add(service_day, plan)), best)
        bounds |= dict.fromkeys(turn.names, bound)
    result = with_bounds(tables.priced(), bounds, thorough)
    assumed = problem.overnight and not charges_by_night(problem)
    return replace(result, notes=result.notes + (NIGHTS_ASSUMED,) * assumed)


def with_charging(problem: BlockingProblem, chains: pd.DataFrame, *, alone: bool = False) -> BlockingResult:
    """`pricing.result_of` for one day's chains as they are, charged as well as could be found. A bus may run out.

    If `alone`, each bus has the chargers to itself.
    """
    (name, rows), *_ = problem.running().items()
    any_type = pd.DataFrame(True, problem.trips["trip_id"], problem.names)
    loose = replace(problem, links=None, trips=problem.trips.assign(frozen=False), may_run=any_type)
    service_day, tables = ServiceDay.of(loose, Tasks.of(loose), name, rows), _ChargedDays(problem)
    chains = chains.assign(shift=0).set_index("trip_id").loc[problem.trips["trip_id"].iloc[rows]].reset_index()
    plan = service_day.plan_of(loose, chains)
    tables.add([name], chains, ChargedDay.of(loose, service_day, plan, 0 if alone else quick_work(service_day), alone))
    return tables.priced()


def _no_dearer_than_given(problem: BlockingProblem, service_day: ServiceDay, best: ChargedDay) -> ChargedDay:
    """Penalties steer the blocks, but must not make them cost more money than those that there already are."""

    def money(day: ChargedDay) -> float:
        plan, tables = day.schedule(service_day), _ChargedDays(problem)
        tables.add([service_day.name], service_day.table(problem, plan, np.arange(len(plan.layer))), day)
        return float(tables.priced().days[["cost", "extra_cost"]].to_numpy().sum())

    for plan in starting_plans(problem, service_day):
        given = ChargedDay.of(problem, service_day, plan, quick_work(service_day) / 10)
        if given.feasible and (not best.feasible or money(given) < money(best) - 1e-6):
            best = given
    return best


@dataclass
class _ChargedDays:
    """The day types planned so far."""

    problem: BlockingProblem
    chains: list[pd.DataFrame] = field(default_factory=list)
    stops: list[pd.DataFrame] = field(default_factory=list)
    nights: list[pd.DataFrame] = field(default_factory=list)

    def add(self, names: list[str], chains: pd.DataFrame, day: ChargedDay) -> None:
        charging = Charging.of(self.problem, day.search.topped_up(day.blocks) if day.feasible else day.blocks, chains)
        for name in names:
            self.chains.append(chains.assign(day_type=name, visit=charging.visit))
            self.stops.append(charging.stops.assign(day_type=name))
            self.nights.append(charging.nights.assign(day_type=name))

    def priced(self) -> BlockingResult:
        chains, stops, nights = (pd.concat(each, ignore_index=True) for each in (self.chains, self.stops, self.nights))
        return replace(result_of(self.problem, chains, stops), nights=nights)
