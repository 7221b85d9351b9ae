"""Rebuilds a network's timetables, one day type after another, starting with the busiest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from engines.cores import processes
from engines.model.blocks import BlockingProblem
from engines.model.line import Timetable
from engines.model.vehicles import type_names
from engines.planning.candidates import Candidate, LineCandidates
from engines.planning.cycles.drawer import RouteDrawer
from engines.planning.cycles.rounds import choose_by_cycle
from engines.planning.day_choice import DayChoice
from engines.planning.forecast import Overfit
from engines.planning.goal import Yardstick
from engines.planning.planned_trips import blocking_problem
from engines.planning.problem import Note, PlanningProblem, Progress
from engines.planning.rounds import choose
from engines.planning.search import DayProblem
from engines.planning.today import Baseline, CountedLine
from engines.timetable.prices import Prices
from engines.timetable.replay import Figures, figures_of, replay

MANY_TRIPS = 1500  # on counted lines; fewer are drawn before other processes could start
MAIN_SHARE = 0.2  # of the dates; a day type with fewer gets fewer rounds


@dataclass(frozen=True, eq=False)
class LinePlan:
    """A line's `timetable`: the `chosen` one of its `candidates`, with the least vehicle that each trip needs."""

    timetable: Timetable
    candidates: LineCandidates
    chosen: Candidate
    prices: Prices
    overfit: Overfit
    changed: str = ""  # what became of its route, and why, in a sentence


@dataclass(frozen=True, eq=False)
class Timetables:
    """The plan so far.

    trips: by day type, rows of `PlannedTrip`; those of counted lines also have their `line`.
    lines: by name, those that have been planned.
    rebuilt: what each day type that gets a new plan was measured against.
    """

    problem: PlanningProblem
    baseline: Baseline
    trips: Mapping[str, pd.DataFrame]
    lines: Mapping[str, LinePlan] = field(default_factory=dict)
    rebuilt: Mapping[str, Yardstick] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()

    def figures(self, line: CountedLine, timetable: Timetable) -> Figures:
        """On the counts that were fitted."""
        return figures_of(replay(line.problem, timetable), timetable.vehicle, self.problem.goal.period_minutes)

    def expected(self, line: CountedLine, timetable: Timetable) -> Figures:
        """On days that were not counted: a planned line's figures, with the allowance for overfitting."""
        return self.lines[line.name].overfit.for_timetable(line.problem, timetable, self.figures(line, timetable))


def rebuild_timetables(problem: PlanningProblem, progress: Progress) -> Timetables:
    baseline = Baseline.of(problem)
    plan = Timetables(problem, baseline, baseline.trips)
    with processes(sum(len(line.problem.line) for line in baseline.lines) > MANY_TRIPS) as workers:
        by_cycle = partial(choose_by_cycle, drawer=RouteDrawer(workers, problem.drawn))
        for day_type in problem.network.day_types.index if baseline.lines else ():
            plan = _with_day(plan, day_type, by_cycle if problem.goal.plans_by_cycle else choose, progress)
    return plan


def keeping_today(plan: Timetables, day_types: set[str]) -> Timetables:
    """Back to today's timetables on these day types, and on every other that shares a line with them."""
    on = plan.baseline.lines_on
    while sharing := {day for name in day_types for line in on(name) for day in line.named.day_types} - day_types:
        day_types = day_types | sharing
    undone = {
        line.name: replace(
            own := plan.lines[line.name], timetable=line.problem.today, chosen=own.candidates.today, changed=""
        )
        for name in day_types
        for line in on(name)
    }
    rebuilt = {name: today for name, today in plan.rebuilt.items() if name not in day_types}
    plan = replace(plan, lines={**plan.lines, **undone}, rebuilt=rebuilt)
    return replace(plan, trips={**plan.trips, **{name: _day_trips(plan, name, []) for name in day_types}})


def _with_day(plan: Timetables, day_type: str, method: Callable[..., DayChoice], progress: Progress) -> Timetables:
    """Plan the day type's lines, but for those that it shares with one already planned."""
    problem, network, today = plan.problem, plan.problem.network, plan.baseline.blocks.get(day_type)
    free = [line for line in plan.baseline.lines_on(day_type) if line.name not in plan.lines]
    settled = [line for line in plan.baseline.lines_on(day_type) if line.name in plan.lines]
    if not free or today is None:
        return replace(plan, trips={**plan.trips, day_type: _day_trips(plan, day_type, [])})

    def blocking(timetables: Sequence[Timetable]) -> BlockingProblem:
        trips = _day_trips(plan, day_type, list(zip(free, timetables, strict=True)))
        return blocking_problem(network, problem.vehicles, trips)[0]

    day = DayProblem(
        [line.problem for line in free],
        [line.evidence for line in free],
        blocking,
        list(network.places.index),
        cost_today=today.cost,
        budget=problem.goal.budget(today.budget),
        settled_before=sum((plan.figures(line, line.problem.today) for line in settled), Figures()),
        settled_after=sum((plan.expected(line, plan.lines[line.name].timetable) for line in settled), Figures()),
    )
    dates = network.day_types.dates
    brief = day_type != network.reference_day and dates[day_type] < MAIN_SHARE * dates.sum()
    choice = method(day, problem.goal, lambda news: progress(f"{day_type}, {news}"), brief=brief)
    return _adopting(plan, day_type, free, choice)


def _adopting(plan: Timetables, day_type: str, lines: list[CountedLine], choice: DayChoice) -> Timetables:
    best = choice.best
    timetables = best.timetables if best else [line.problem.today for line in lines]
    changed = best.changed if best and best.changed else [""] * len(lines)
    planned = {
        line.name: LinePlan(timetable, candidates, chosen, choice.prices, choice.overfit, words)
        for line, timetable, candidates, chosen, words in zip(
            lines, timetables, choice.lines, choice.chosen, changed, strict=True
        )
    }
    trips = _day_trips(plan, day_type, list(zip(lines, timetables, strict=True)))
    if best:
        trips["block_id"] = [f"{day_type} {block}" for block in best.block]
    if best and best.largest is not None:
        trips.loc[: len(best.largest) - 1, "largest_vehicle"] = type_names(plan.problem.vehicles)[best.largest]
    message = f"On {day_type}, today's timetable stays: in the last plan tried, {choice.missed}."
    return replace(
        plan,
        trips={**plan.trips, day_type: trips},
        lines={**plan.lines, **planned},
        rebuilt={**plan.rebuilt, day_type: choice.yardstick} if best else plan.rebuilt,
        notes=(*plan.notes, Note("goal_not_met", message)) if choice.missed else plan.notes,
    )


def _day_trips(plan: Timetables, day_type: str, new: Sequence[tuple[CountedLine, Timetable]]) -> pd.DataFrame:
    """The trips of the `new` timetables, then of the lines that were planned before, then those without counts."""
    lines, today = plan.baseline.lines_on(day_type), plan.baseline.trips[day_type]
    planned = [*new, *((line, plan.lines[line.name].timetable) for line in lines if line.name in plan.lines)]
    uncounted = today[~today.source_trip_id.isin([trip for line in lines for trip in line.named.trip_ids])]
    if not planned:
        return uncounted.reset_index(drop=True)
    names = type_names(plan.problem.vehicles)
    source = np.concatenate([line.named.trip_ids.to_numpy()[timetable.source] for line, timetable in planned])
    departure = np.concatenate([timetable.departure for _, timetable in planned])
    was = today.set_index("source_trip_id")[["departure", "block_id"]].loc[source]
    moved_by = np.abs(departure - was.departure.to_numpy())
    # Of the copies of one of today's trips, the nearest is that trip.
    is_copy = pd.Series(moved_by).groupby(source).rank(method="first").to_numpy() > 1
    trips = {
        "day_type": day_type,
        "line": np.repeat([line.name for line, _ in planned], [len(each) for _, each in planned]),
        "source_trip_id": source,
        "departure": departure,
        "status": np.select([is_copy, moved_by > 0], ["new", "moved"], "kept"),
        "vehicle": names[np.concatenate([timetable.vehicle for _, timetable in planned])],
        "largest_vehicle": names[0],
        "block_id": np.where(moved_by == 0, was.block_id, ""),
    }
    return pd.concat([pd.DataFrame(trips), uncounted], ignore_index=True)
