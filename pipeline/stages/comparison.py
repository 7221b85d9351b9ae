"""The plan against today: the summary's figures, and what became of each line."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingResult
from engines.line import Timetable
from engines.planning.forecast import folds_of_days, left_out_figures
from engines.planning.joint import threads_for
from engines.planning.options import Option
from engines.timetable.prices import Prices, trip_costs
from engines.timetable.replay import Figures
from gtfs_io.findings import Code, Finding
from pipeline.stages.blocks import Blocks
from pipeline.stages.lines import LineDay
from pipeline.stages.timetables import CountedLine, Rebuilding
from pipeline.stages.today import has_blocks, price_today

FORECAST_IN_SAMPLE = Code(
    "forecast_in_sample", "warning", "Too few days were counted to test the plan on a day that it had not seen.",
    "Supply counts of two or more days of the reference date's kind.",
)  # fmt: skip

FORECAST_ABOVE_TODAY = Code(
    "forecast_above_today", "info", "The goal holds for the estimated demand, but the forecast has riders worse off.",
    "Compare the difference with the range between days. More counts narrow it.",
)  # fmt: skip

RIDER_FIGURES = ("load_discrepancy", "headway_deviation", "mean_wait_minutes", "crowded_share")


def compare(
    plan: Rebuilding, blocks: Blocks, final: dict[CountedLine, Timetable]
) -> tuple[dict[str, Any], list[Finding]]:
    """`before`, `after` and `forecast`, for the reference day, whose counted lines are `final`."""
    day_type = plan.network.reference_day
    today = plan.today[day_type]
    known = price_today(plan.settings, plan.network, today) if has_blocks(today) else None
    before = {"trips": len(today), **_fleet_figures(known, day_type, plan.names)}
    bound = blocks.result.days.lower_bound[day_type]
    after = {
        "trips": int(blocks.runs.day_type.eq(day_type).sum()),
        **_fleet_figures(blocks.result, day_type, plan.names),
    }
    after["lower_bound"] = None if pd.isna(bound) else round(float(bound), 2)

    folds = folds_of_days([line.evidence for line in final])
    by_line = [
        left_out_figures(line.options, line.evidence, timetable, line.flattery, folds)
        for line, timetable in final.items()
        if line.options and line.flattery
    ]
    totals = [[sum(side, Figures()) for side in zip(*pairs, strict=True)] for pairs in zip(*by_line, strict=True)]
    totals = [pair for pair in totals if pair[0].load > 0]
    findings, forecast = [], None
    if len(totals) > 1:
        was, now = (sum(side, Figures()) for side in zip(*totals, strict=True))
        forecast = {"basis": "days_left_out", "days": sum(map(len, folds))}
        for name, side in zip(("before", "after"), zip(*totals, strict=True), strict=True):
            each = pd.DataFrame(map(_rider_figures, side))
            forecast[name] = {figure: [each[figure].min(), each[figure].max()] for figure in RIDER_FIGURES}
        if plan.settings.goal != "even_load" and day_type in plan.rebuilt_days:
            findings += _worse_than_promised(was, now)
    else:
        was = sum((plan.figures(line, line.problem.today) for line in final), Figures())
        now = sum((plan.figures(line, timetable) for line, timetable in final.items()), Figures())
        if final:
            forecast = {"basis": "days_fitted", "days": max(sum(map(len, folds)), 1)}
            message = "The figures for riders come from the counts that the plan was fitted to, which flatters it."
            findings.append(FORECAST_IN_SAMPLE.found(message))
    return {
        "before": before | _rider_figures(was),
        "after": after | _rider_figures(now),
        "forecast": forecast,
    }, findings


def _worse_than_promised(was: Figures, now: Figures) -> list[Finding]:
    wait, crowding = now.mean_wait_minutes / max(was.mean_wait_minutes, 1e-9) - 1, now.crowded_share - was.crowded_share
    worse = [f"the mean wait {wait:.1%} longer"] * bool(wait >= 0.001)
    worse += [f"the crowded share {100 * crowding:.1f} points higher"] * bool(crowding >= 0.001)
    message = (
        "For the estimated demand, waiting and crowding are no worse than today. The forecast, which rests on a few "
        f"days' counts at a time and is noisier, has {' and '.join(worse)}."
    )
    return [FORECAST_ABOVE_TODAY.found(message)] * bool(worse)


def line_outcomes(plan: Rebuilding, final: dict[CountedLine, Timetable]) -> pd.DataFrame:
    def row(day: LineDay, reason: str, *figures: object) -> tuple[object, ...]:
        return day.name, day.route_id, day.direction, list(day.day_types), day.kind, reason, *figures

    too_few = f"Fewer than {plan.settings.timetable.min_counted_trips} of its trips were counted."
    rows = [row(day, too_few, False, *[np.nan] * 4) for day in plan.uncounted]
    for line in plan.lines:
        was, now = plan.figures(line, line.problem.today), plan.figures(line, final[line])
        figures = was.mean_wait_minutes, now.mean_wait_minutes, was.crowded_share, now.crowded_share
        rows.append(row(line.day, _kept_because(line, plan), bool(line.options and line.options.outgrown), *figures))
    named = ["line", "route_id", "direction", "day_types", "kind", "kept_because", "outgrown"]
    columns = [*named, "wait_before", "wait_after", "crowded_before", "crowded_after"]
    return pd.DataFrame(rows, columns=columns).set_index("line")


def line_options(plan: Rebuilding, final: dict[CountedLine, Timetable]) -> pd.DataFrame:
    """Each line's frontier, with today's timetable and the `final` one. Costs include the price of bus time."""

    def rows(line: CountedLine) -> list[dict[str, Any]]:
        if line.options is None or line.prices is None:
            return []
        today, prices = line.options.today, line.prices
        chosen = replace(today, name="The plan", timetable=final[line], figures=plan.figures(line, final[line]))
        return [
            {"line": line.day.name, "today": option is today, "chosen": option is chosen}
            | _described(line, option, prices)
            for option in dict.fromkeys([today, chosen, *line.options.frontier(prices)])
        ]

    with threads_for([line.problem for line in plan.lines]) as threads:
        table = [row for own in threads.map(rows, plan.lines) for row in own]
    return pd.DataFrame(table, columns=["line", "name", "today", "chosen", "trips", "cost", *RIDER_FIGURES])


def _described(line: CountedLine, option: Option, prices: Prices) -> dict[str, Any]:
    timetable = option.timetable
    costs = trip_costs(line.problem, timetable.source, timetable.departure, prices.buses)
    cost = costs[range(len(timetable)), timetable.vehicle].sum()
    return {"name": option.name, "trips": len(timetable), "cost": round(cost, 2), **_rider_figures(option.figures)}


def _kept_because(line: CountedLine, plan: Rebuilding) -> str:
    if line.timetable is not None and not line.day.line.is_todays(line.timetable):
        return ""
    if line.problem.pinned.all():
        return "The settings, or transfers in the feed, hold all its trips in place."
    if line.problem.fixed.all():
        return "Its counts are too thin at every time of day."
    if line.day.day_types[0] not in plan.rebuilt_days:
        return "No new plan for its day did enough better than today's."
    return "No other timetable served the goal enough better."


def _fleet_figures(result: BlockingResult | None, day_type: str, names: pd.Index) -> dict[str, Any]:
    if result is None:
        return dict.fromkeys(("buses", "vehicles", "cost", "deadhead_km"))
    day, moves = result.days.loc[day_type], result.moves[result.moves.day_type == day_type]
    by_type = moves.drop_duplicates("block").vehicle.value_counts().reindex(names, fill_value=0)
    return {
        "buses": int(day.buses),
        "vehicles": {name: int(buses) for name, buses in by_type.items()},
        "cost": round(float(day.cost), 2),
        "deadhead_km": round(float(day.deadhead_km), 1),
    }


def _rider_figures(figures: Figures) -> dict[str, float | None]:
    return {
        name: round(max(float(getattr(figures, name)), 0), 4) if figures.desired else None for name in RIDER_FIGURES
    }
