"""Plans a network: timetables and blocks, chosen together, and tested against the goal on the vehicles assigned."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from engines import effort
from engines.model.costs import in_standard_money, money_unit
from engines.model.line import Timetable
from engines.planning.comparison import LineOutcome, WeighedTimetable, compare, line_outcomes, weighed_timetables
from engines.planning.final_blocks import BlockedPlan, block_trips
from engines.planning.planned_trips import PlannedTrip
from engines.planning.problem import Note, PlanningProblem, Progress
from engines.planning.repricing import CostParts
from engines.planning.timetables import Timetables, keeping_today, rebuild_timetables
from engines.planning.today import BaselineTrip, CountedLine
from engines.timetable.replay import Figures, replay

AGAIN_SHARE = 0.25  # of the time limit, for blocks that have to be made again


@dataclass(frozen=True, eq=False)
class PlanAccount:
    """The plan against today. `comparison` has the summary's `before`, `after`, `baseline` and `forecast`."""

    today: Annotated[pd.DataFrame, BaselineTrip]
    lines: Annotated[pd.DataFrame, LineOutcome]
    weighed: Annotated[pd.DataFrame, WeighedTimetable]
    comparison: dict[str, Any]
    notes: tuple[Note, ...]
    todays_cost: CostParts  # on the reference day, as is the next
    planned_cost: CostParts


def plan_network(problem: PlanningProblem, progress: Progress = lambda _: None) -> tuple[PlanAccount, BlockedPlan]:
    """Raises `NoFeasiblePlan` if not even today's timetable can be blocked under the rules."""
    # The search's own prices, such as that of breaking a rule, are in standard money.
    unit, standard = money_unit(problem.vehicles), replace(problem, vehicles=in_standard_money(problem.vehicles))
    plan, blocks = _blocked_within_goal(rebuild_timetables(standard, progress), progress)
    blocks = BlockedPlan(blocks.trips, replace(blocks.problem, vehicles=problem.vehicles), blocks.result.in_money(unit))
    progress("comparing the plan with today")
    # A line that runs on several day types is described as it is on the busiest.
    finals = {line: own for day in reversed(list(plan.trips)) for line, own in _finals(plan, blocks, day).items()}
    comparison, forecast_notes = compare(plan, blocks, _finals(plan, blocks, problem.network.reference_day), unit)
    today = pd.concat(plan.baseline.trips.values(), ignore_index=True)
    notes = (*_assumptions(plan, today), *plan.notes, *forecast_notes)
    weighed = weighed_timetables(plan, finals, unit)
    day = problem.network.reference_day
    sides = plan.baseline.blocks[day].priced.in_money(unit), blocks.result
    was, now = (CostParts.of(result, day, problem.vehicles) for result in sides)
    return PlanAccount(today, line_outcomes(plan, finals), weighed, comparison, notes, was, now), blocks


def goal_missed(plan: Timetables, blocks: BlockedPlan) -> dict[str, str]:
    """The day types on which rebuilt timetables miss the goal, and how."""
    missed = {}
    for day_type, today in plan.rebuilt.items():
        after = sum((plan.expected(line, own) for line, own in _finals(plan, blocks, day_type).items()), Figures())
        missed[day_type] = plan.problem.goal.missed(today, after, blocks.result.days.cost[day_type])
    return {day_type: reason for day_type, reason in missed.items() if reason}


def _blocked_within_goal(plan: Timetables, progress: Progress) -> tuple[Timetables, BlockedPlan]:
    """If the final blocks miss the goal, they are made again without shifts, and then with today's timetable."""
    problem, limit = plan.problem, plan.problem.blocking.time_limit
    blocks = _blocked(plan, limit, progress)
    if goal_missed(plan, blocks) and problem.network.calls is not None:
        note = Note("shifts_not_used", "Shifts would have lengthened waits beyond the goal, so none is made.")
        unshifted = replace(problem, network=replace(problem.network, calls=None))
        plan = replace(plan, problem=unshifted, notes=(*plan.notes, note))
        blocks = _blocked(plan, limit * AGAIN_SHARE, progress)
    if missed := goal_missed(plan, blocks):
        notes = (
            Note("goal_not_met", f"On {day_type}, today's timetable stays: on the final blocks, {reason}.")
            for day_type, reason in missed.items()
        )
        plan = keeping_today(replace(plan, notes=(*plan.notes, *notes)), set(missed))
        blocks = _blocked(plan, limit * AGAIN_SHARE, progress)
    return plan, blocks


def _blocked(plan: Timetables, time_limit: float, progress: Progress) -> BlockedPlan:
    """The final blocks, with each trip's expected load."""
    progress(f"blocking {len(plan.trips)} day types")
    planned = pd.concat(plan.trips.values(), ignore_index=True).reindex(columns=["line", *PlannedTrip.__annotations__])
    with effort.patient(plan.problem.blocking.patience):
        blocks = block_trips(plan.problem, planned.astype({"line": "str"}), time_limit)
    load, rows_of = np.full(len(blocks.trips), np.nan), blocks.trips.groupby(["day_type", "line"]).indices
    for day_type in plan.trips:
        for line, timetable in _finals(plan, blocks, day_type).items():
            played = replay(line.problem, timetable)
            load[rows_of[day_type, line.name]] = np.where(played.counted, played.load, np.nan)
    return replace(blocks, trips=blocks.trips.assign(expected_load=load))


def _finals(plan: Timetables, blocks: BlockedPlan, day_type: str) -> dict[CountedLine, Timetable]:
    """The timetables as the blocks left them: on the vehicles assigned, and shifted. In the order of their rows."""
    trips = dict(list(blocks.trips[blocks.trips.day_type == day_type].groupby("line")))
    return {
        line: Timetable(
            line.named.trip_ids.get_indexer(trips[line.name].source_trip_id),
            trips[line.name].departure.to_numpy(),
            blocks.problem.names.get_indexer(trips[line.name].assigned_vehicle),
        )
        for line in plan.baseline.lines_on(day_type)
    }


def _assumptions(plan: Timetables, today: pd.DataFrame) -> list[Note]:
    problem, lines, notes = plan.problem, plan.baseline.lines, []
    usual = problem.vehicles[problem.usual_vehicle].name
    if not lines and problem.todays_seats.empty:
        notes.append(Note("vehicles_assumed", f"With no counts, every trip is taken to need the type {usual}."))
    elif not today.source_trip_id.isin(problem.todays_seats.index).all():
        message = (
            "Where the counts do not name today's vehicles, each route is taken to run the type closest to its "
            f"90th-percentile load ({usual} if it has no counts), and each block the largest type among its routes."
        )
        notes.append(Note("vehicles_assumed", message))
    thin = sum(int((~line.problem.demand.counted).sum()) for line in lines)
    kept = {"whole lines": len(problem.lines) - len(lines), "trips of counted lines": thin}
    if lines and any(kept.values()):
        listed = " and ".join(f"{count:,} {what}" for what, count in kept.items() if count)
        notes.append(Note("lines_not_counted", f"For want of counts, {listed} stay as today."))
    return notes
