"""The plan against today: the summary's figures, and what became of each line."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingResult
from engines.model.line import NamedLine, Timetable
from engines.model.regularity import infrequent_and_regular
from engines.planning.candidates import Candidate
from engines.planning.final_blocks import BlockedPlan
from engines.planning.forecast import folds_of_days, left_out_figures
from engines.planning.problem import Note
from engines.planning.search import threads_for
from engines.planning.timetables import Timetables
from engines.planning.today import CountedLine
from engines.planning.todays_blocks import rule_costs
from engines.timetable.prices import Prices, trip_costs
from engines.timetable.replay import Figures

RIDER_FIGURES = ("load_discrepancy", "headway_deviation", "mean_wait_minutes", "crowded_share")
HOURS = ("paid_hours", "service_hours", "empty_hours", "longest_block_hours")
WORTH_SAYING = 0.001  # a smaller rise, as a share of the wait or in points of crowding, prints as nothing

Finals = dict[CountedLine, Timetable]  # timetables as the blocks left them


class LineOutcome(TypedDict):
    """The figures are mean waits in minutes and crowded shares, on the counts that were fitted."""

    line: str  # the index
    route_id: str
    direction: str
    day_types: list[str]
    kind: str
    kept_because: str  # "" if it was rebuilt
    changed: str  # what became of its route and why, if the method can say
    outgrown: bool
    wait_before: float | None
    wait_after: float | None
    crowded_before: float | None
    crowded_after: float | None


class WeighedTimetable(TypedDict):
    """Today's timetable, the chosen one, or a point of the line's frontier."""

    line: str
    name: str
    today: bool
    chosen: bool
    trips: int
    cost: float  # with the price of bus time
    load_discrepancy: float | None
    headway_deviation: float | None
    mean_wait_minutes: float | None
    crowded_share: float | None


def compare(plan: Timetables, blocks: BlockedPlan, finals: Finals, unit: float) -> tuple[dict[str, Any], list[Note]]:
    """`before`, `after`, `baseline` and `forecast` for the reference day, whose counted lines are `finals`.

    `blocks` are in the user's currency, and `plan` is in money that is worth `unit` of it.
    """
    problem, day_type, names = plan.problem, plan.problem.network.reference_day, blocks.problem.names
    today = plan.baseline.blocks[day_type]
    before = {"trips": len(today.trips), **fleet_figures(today.priced.in_money(unit), day_type, names)}
    after = {"trips": int(blocks.trips.day_type.eq(day_type).sum()), **fleet_figures(blocks.result, day_type, names)}
    day = blocks.result.days.loc[day_type]
    after["lower_bound"], after["objective"] = _rounded(day.lower_bound, 2), _rounded(day.cost + day.penalties, 2)
    after["objective_lower_bound"] = _rounded(day.objective_bound, 2)
    baseline: dict[str, Any] = {"basis": today.basis}
    if today.as_run is not None:
        saved = rule_costs(problem.network, problem.todays_vehicles, today.trips, today)
        baseline["as_run"] = fleet_figures(today.as_run.in_money(unit), day_type, names)
        baseline["rules"] = [
            {"rule": rule, "cost": round(float(own.cost) * unit, 2), "buses": int(own.buses)}
            for rule, own in saved.items()
        ]
    was, now, forecast, notes = _forecast(plan, finals)
    todays = {line: line.problem.today for line in finals}
    before, after = before | _whole_sample_figures(plan, todays), after | _whole_sample_figures(plan, finals)
    sides = {"before": before | _rider_figures(was), "after": after | _rider_figures(now)}
    return {**sides, "baseline": baseline, "forecast": forecast}, [*_baseline_notes(baseline), *notes]


def _whole_sample_figures(plan: Timetables, timetables: Finals) -> dict[str, float | None]:
    """Figures that a few days' counts at a time are too noisy for. They allow for overfitting."""
    riders = sum((plan.expected(line, own) for line, own in timetables.items()), Figures())
    return _pooled_figures(riders, timetables)


def measures(day: BlockingResult, names: pd.Index, lines: Finals, riders: Figures, pooled: Figures) -> dict[str, Any]:
    """The summary's figures for one day type's blocks. `pooled` are the `riders` of all count days together."""
    fleet = fleet_figures(day, day.days.index[0], names)
    return {"trips": len(day.trips), **fleet, **_pooled_figures(pooled, lines), **_rider_figures(riders)}


def _pooled_figures(riders: Figures, timetables: Finals) -> dict[str, float | None]:
    departures = [
        infrequent_and_regular(own.departure, line.named.line.origin[own.source], line.problem.rules.regular_above)
        for line, own in timetables.items()
    ]
    infrequent, regular = (sum(int(each[n].sum()) for each in departures) for n in (0, 1))
    figures = {
        "left_behind_share": riders.left_behind_share,
        "average_day_crowded_share": riders.overloaded_share,
        "felt_wait_minutes": riders.felt_wait_minutes,
    }
    rounded = {name: round(float(value), 4) if riders.desired else None for name, value in figures.items()}
    return rounded | {"regular_share": round(regular / infrequent, 4) if infrequent else None}


def _baseline_notes(baseline: dict[str, Any]) -> list[Note]:
    if baseline["basis"] == "todays_blocks":
        return []
    today = "Today's figures are for today's timetable, blocked under the same rules as the plan"
    if baseline["basis"] == "no_blocks":
        return [Note("baseline_blocked", f"{today}, since the feed has no blocks.")]
    as_run = baseline["as_run"]
    rules = "; ".join(f"{each['rule']} {each['cost']:+,.0f} and {each['buses']:+} buses" for each in baseline["rules"])
    message = (
        f"{today}, since the feed's own blocks break them. As they run, those cost {as_run['cost']:,.0f} on "
        f"{as_run['buses']:,} buses. What each broken rule costs a day, with the others kept: {rules}."
    )
    return [Note("baseline_blocked", message)]


def line_outcomes(plan: Timetables, finals: Finals) -> pd.DataFrame:
    def row(line: NamedLine, reason: str, *figures: object) -> tuple[object, ...]:
        return line.name, line.route_id, line.direction, list(line.day_types), line.kind, reason, *figures

    problem = plan.problem
    too_few = f"Fewer than {problem.min_counted_trips} of its trips were counted."
    rows = [row(line, too_few, "", False, *[np.nan] * 4) for line in problem.lines if line.name not in problem.evidence]
    for line in plan.baseline.lines:
        was, now = plan.figures(line, line.problem.today), plan.figures(line, finals[line])
        figures = was.mean_wait_minutes, now.mean_wait_minutes, was.crowded_share, now.crowded_share
        outgrown = bool(plan.lines[line.name].candidates.allowance.outgrown)
        rows.append(row(line.named, _kept_because(plan, line), plan.lines[line.name].changed, outgrown, *figures))
    return pd.DataFrame(rows, columns=list(LineOutcome.__annotations__)).set_index("line")


def weighed_timetables(plan: Timetables, finals: Finals, unit: float) -> pd.DataFrame:
    def rows(line: CountedLine) -> list[dict[str, Any]]:
        own = plan.lines[line.name]
        today = own.candidates.today
        chosen = replace(today, name="The plan", timetable=finals[line], figures=plan.figures(line, finals[line]))
        return [
            {"line": line.name, "today": each is today, "chosen": each is chosen} | _described(line, each, own.prices)
            for each in dict.fromkeys([today, chosen, *own.candidates.frontier(own.chosen, own.prices)])
        ]

    with threads_for([line.problem for line in plan.baseline.lines]) as threads:
        table = [row for own in threads.map(rows, plan.baseline.lines) for row in own]
    weighed = pd.DataFrame(table, columns=list(WeighedTimetable.__annotations__))
    return weighed.assign(cost=(weighed.cost.astype(float) * unit).round(2))


def _forecast(plan: Timetables, finals: Finals) -> tuple[Figures, Figures, dict[str, Any] | None, list[Note]]:
    """The riders' figures today and in the plan, and what they rest on: days left out, if there are enough."""
    folds = folds_of_days([line.evidence for line in finals])
    by_line = [
        left_out_figures((own := plan.lines[line.name]).candidates, line.evidence, timetable, own.overfit, folds)
        for line, timetable in finals.items()
    ]
    totals = [[sum(side, Figures()) for side in zip(*pairs, strict=True)] for pairs in zip(*by_line, strict=True)]
    totals = [pair for pair in totals if pair[0].load > 0]
    if len(totals) <= 1:
        was = sum((plan.figures(line, line.problem.today) for line in finals), Figures())
        now = sum((plan.figures(line, timetable) for line, timetable in finals.items()), Figures())
        if not finals:
            return was, now, None, []
        message = "The figures for riders come from the counts that the plan was fitted to, which flatters it."
        basis = {"basis": "days_fitted", "days": max(sum(map(len, folds)), 1)}
        return was, now, basis, [Note("forecast_in_sample", message)]
    was, now = (sum(side, Figures()) for side in zip(*totals, strict=True))
    forecast: dict[str, Any] = {"basis": "days_left_out", "days": sum(map(len, folds))}
    for name, side in zip(("before", "after"), zip(*totals, strict=True), strict=True):
        forecast[name] = ranges_by_days(side)
    promised = plan.problem.goal.protects_riders and plan.problem.network.reference_day in plan.rebuilt
    promised = promised and plan.problem.goal.riders_limit(was) == was
    return was, now, forecast, _worse_than_promised(was, now) if promised else []


def ranges_by_days(by_days: Sequence[Figures]) -> dict[str, list[float]]:
    """The least and the most of each figure for riders, over groups of count days."""
    each = pd.DataFrame(map(_rider_figures, by_days))
    return {figure: [each[figure].min(), each[figure].max()] for figure in RIDER_FIGURES}


def _worse_than_promised(was: Figures, now: Figures) -> list[Note]:
    wait, crowding = now.mean_wait_minutes / max(was.mean_wait_minutes, 1e-9) - 1, now.crowded_share - was.crowded_share
    worse = [f"the mean wait {wait:.1%} longer"] * bool(wait >= WORTH_SAYING)
    worse += [f"the crowded share {100 * crowding:.1f} points higher"] * bool(crowding >= WORTH_SAYING)
    message = (
        "For the estimated demand, waiting and crowding are no worse than today. The forecast, which rests on a few "
        f"days' counts at a time and is noisier, has {' and '.join(worse)}."
    )
    return [Note("forecast_above_today", message)] * bool(worse)


def _described(line: CountedLine, candidate: Candidate, prices: Prices) -> dict[str, Any]:
    timetable = candidate.timetable
    costs = trip_costs(line.problem, timetable.source, timetable.departure, prices.buses)
    cost = costs[range(len(timetable)), timetable.vehicle].sum()
    return {"name": candidate.name, "trips": len(timetable), "cost": cost, **_rider_figures(candidate.figures)}


def _kept_because(plan: Timetables, line: CountedLine) -> str:
    if not line.named.line.is_todays(plan.lines[line.name].timetable):
        return ""
    if line.problem.pinned.all():
        return "The settings, or timed transfers, hold all its trips in place."
    if line.problem.fixed.all():
        return "Its counts are too thin at every time of day."
    if line.named.day_types[0] not in plan.rebuilt:
        return "No new plan for its day did enough better than today's."
    return "No other timetable served the goal enough better."


def fleet_figures(result: BlockingResult, day_type: str, names: pd.Index) -> dict[str, Any]:
    day, moves = result.days.loc[day_type], result.moves[result.moves.day_type == day_type]
    by_type = moves.drop_duplicates("block").vehicle.value_counts().reindex(names, fill_value=0)
    return {
        "buses": int(day.buses),
        "vehicles": {name: int(buses) for name, buses in by_type.items()},
        "cost": round(float(day.cost), 2),
        "deadhead_km": round(float(day.deadhead_km), 1),
        **{name: round(float(day[name]), 2) for name in HOURS},
        "spells": int(day.spells),
        "route_changes": int(day.route_changes),
        "late_departures": _rounded(day.late_departures, 4),
    }


def _rounded(value: float, digits: int) -> float | None:
    return None if pd.isna(value) else round(float(value), digits)


def _rider_figures(figures: Figures) -> dict[str, float | None]:
    return {
        name: round(max(float(getattr(figures, name)), 0), 4) if figures.desired else None for name in RIDER_FIGURES
    }
