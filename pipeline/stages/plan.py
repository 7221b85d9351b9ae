"""The plan: timetables and blocks, chosen together, and tested against the goal with the vehicles really assigned."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from engines.line import Timetable
from engines.timetable.replay import Figures, replay
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding
from pipeline.progress import log
from pipeline.settings import Settings
from pipeline.stages.blocks import Blocks, build_blocks
from pipeline.stages.comparison import compare, line_options, line_outcomes
from pipeline.stages.demand import LineDemand
from pipeline.stages.network import Network
from pipeline.stages.rules import check_rules
from pipeline.stages.timetables import GOAL_NOT_MET, CountedLine, Rebuilding

VEHICLES_ASSUMED = Code(
    "vehicles_assumed", "info", "The input does not say which vehicles run today, so they are assumed.",
    "Supply trip_capacity.txt, or counts that name their vehicles.",
)  # fmt: skip
LINES_NOT_COUNTED = Code(
    "lines_not_counted", "info", "Lines, or parts of the day, with too few counts keep today's trips.",
    "Supply more days of counts.",
)  # fmt: skip

SHIFTS_NOT_USED = Code(
    "shifts_not_used", "info", "With shift_minutes the plan missed its goal, so it was blocked without shifts.",
    "Nothing: rebuilt lines are already fitted to their blocks.",
)  # fmt: skip

LEAST_FINAL_SHARE = 0.25  # of the time limit, however long the rounds of choosing took


@dataclass(frozen=True, eq=False)
class Timetables:
    """today: today's runs (see `pipeline.stages.blocks`), with `todays_vehicle` and `expected_load`.

    lines: by `LineDay.name`: `route_id`, `direction`, `day_types`, `kind`, `kept_because` ("" if rebuilt), `outgrown`,
        and the mean `wait_` and `crowded_` share, `before` and `after`, on the counts that were fitted.
    options: the timetables weighed for each `line`. comparison: the summary's `before`, `after` and `forecast`.
    """

    today: pd.DataFrame
    lines: pd.DataFrame
    options: pd.DataFrame
    comparison: dict[str, Any]
    findings: tuple[Finding, ...]


def make_plan(
    settings: Settings,
    schedule: Schedule,
    network: Network,
    demand: LineDemand,
    capacities: pd.DataFrame,
    limits: pd.DataFrame | None = None,
) -> tuple[Timetables, Blocks]:
    """`limits`, by `route_id`, `direction` and `kind`, has the fields of `engines.timetable.problem.Limits`."""
    check_rules(settings, schedule)
    seats = capacities.groupby("trip_id").seats.median()
    plan = Rebuilding(settings, schedule, network, demand, seats, limits)
    for day_type in network.day_types.index if plan.lines else ():
        plan.rebuild(day_type)

    limit = settings.blocking.time_limit_seconds
    blocks = _blocked(plan, max(limit - plan.blocking_seconds, limit * LEAST_FINAL_SHARE))
    if _missed(plan, blocks) and network.passes is not None:
        plan.findings.append(
            SHIFTS_NOT_USED.found("Shifts would have lengthened waits beyond the goal, so none is made.")
        )
        plan.network = replace(network, passes=None)
        blocks = _blocked(plan, limit * LEAST_FINAL_SHARE)
    if missed := _missed(plan, blocks):
        for day_type, reason in missed.items():
            plan.findings.append(
                GOAL_NOT_MET.found(f"On {day_type}, today's timetable stays: on the final blocks, {reason}.")
            )
        plan.keep_today(set(missed))
        blocks = _blocked(plan, limit * LEAST_FINAL_SHARE)

    log.info("comparing the plan with today")
    final = final_timetables(plan, blocks, network.reference_day)
    finals = {
        line: timetable
        for day_type in reversed(plan.runs)
        for line, timetable in final_timetables(plan, blocks, day_type).items()
    }
    today = pd.concat(plan.today.values(), ignore_index=True)
    findings = (*_assumptions(plan, today, seats), *plan.findings)
    comparison, forecast_findings = compare(plan, blocks, final)
    return Timetables(
        today, line_outcomes(plan, finals), line_options(plan, finals), comparison, (*findings, *forecast_findings)
    ), blocks


def final_timetables(plan: Rebuilding, blocks: Blocks, day_type: str) -> dict[CountedLine, Timetable]:
    """As the blocks left them: on the vehicles assigned, and shifted. In the order of their runs."""
    runs = dict(list(blocks.runs[blocks.runs.day_type == day_type].groupby("line")))
    return {
        line: Timetable(
            line.day.trip_ids.get_indexer(runs[line.day.name].source_trip_id),
            runs[line.day.name].departure.to_numpy(),
            plan.names.get_indexer(runs[line.day.name].assigned_vehicle),
        )
        for line in plan.on(day_type)
    }


def _blocked(plan: Rebuilding, time_limit: float) -> Blocks:
    """The final blocks. Their runs get their `expected_load`, and the `status` of a shifted trip."""
    runs = pd.concat(plan.runs.values(), ignore_index=True)
    log.info("blocking %s day types, for at most %.0f s", len(plan.runs), time_limit)
    columns = ["day_type", "line", "source_trip_id", "departure", "status", "vehicle", "largest_vehicle", "block_id"]
    blocks = build_blocks(
        plan.settings, plan.network, runs.reindex(columns=columns).astype({"line": "str"}), time_limit
    )
    runs = blocks.runs
    load, rows_of = np.full(len(runs), np.nan), runs.groupby(["day_type", "line"]).indices
    for day_type in plan.runs:
        for line, timetable in final_timetables(plan, blocks, day_type).items():
            played = replay(line.problem, timetable)
            load[rows_of[day_type, line.day.name]] = np.where(played.counted, played.load, np.nan)
    on_time = runs.departure == runs.source_trip_id.map(plan.network.trips.departure)
    status = runs.status.where(runs.status == "new", np.where(on_time, "kept", "moved"))
    return replace(blocks, runs=runs.assign(expected_load=load, status=status))


def _missed(plan: Rebuilding, blocks: Blocks) -> dict[str, str]:
    """The day types on which rebuilt timetables miss the goal, and how."""
    missed = {}
    for day_type, search in plan.rebuilt_days.items():
        final = final_timetables(plan, blocks, day_type)
        after = sum((plan.figures(line, timetable) for line, timetable in final.items()), Figures())
        cost = blocks.result.days.cost[day_type]
        missed[day_type] = search.goal.missed(search.before, after, search.cost_limit, cost)
    return {day_type: reason for day_type, reason in missed.items() if reason}


def _assumptions(plan: Rebuilding, today: pd.DataFrame, seats: pd.Series) -> list[Finding]:
    findings = []
    middle = plan.names[len(plan.names) // 2]
    if not plan.lines and seats.empty:
        findings.append(VEHICLES_ASSUMED.found(f"With no counts, every trip is taken to need the type {middle}."))
    elif not today.source_trip_id.isin(seats.index).all():
        message = (
            "Where the counts do not name today's vehicles, each route is taken to run the type closest to its "
            f"90th-percentile load ({middle} if it has no counts), and each block the largest type among its routes."
        )
        findings.append(VEHICLES_ASSUMED.found(message))
    thin = sum(int((~line.problem.demand.counted).sum()) for line in plan.lines)
    if plan.lines and (plan.uncounted or thin):
        kept = {"whole lines": len(plan.uncounted), "trips of counted lines": thin}
        message = (
            "For want of counts, " + " and ".join(f"{n:,} {what}" for what, n in kept.items() if n) + " stay as today."
        )
        findings.append(LINES_NOT_COUNTED.found(message))
    return findings
