"""The summary in words and figures. The page and the workbook both show these, and all come from summary.json."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from math import ceil
from typing import Literal

import pandas as pd

from gtfs_io.times import clock
from pipeline.report.tables import LINE, Tables

Unit = Literal["count", "tenths", "minutes", "share"]

LEAST_SHARE = 0.0005  # a smaller one would print as 0.0%
LINES_SHOWN = 6
WELL_ABOVE = 1.25  # times the desired load
NEUTRAL = ("trips", "service_hours", "longest_block_hours")
RETIMED = ("cost", "buses", "service_hours", "paid_hours")  # the measures that new running times are accounted for in
NOTICEABLE_WAIT = 0.1  # minutes
MEASURES: dict[str, tuple[str, Unit, str]] = {
    "cost": ("Cost for the day", "count", "Buses, distance and paid time, at the rates in the settings"),
    "buses": ("Buses", "count", "One block is one bus for the whole day"),
    "trips": ("Trips", "count", "Departures in service"),
    "deadhead_km": ("Empty running, km", "count", "Deadheads, pull-outs and pull-ins"),
    "paid_hours": ("Paid hours", "count", "From pull-out to pull-in, without time at the depot"),
    "service_hours": ("Hours in service", "count", "Running trips"),
    "empty_hours": ("Empty hours", "count", "Deadheads, pull-outs and pull-ins"),
    "spells": ("Spells", "count", "Stretches of work from a pull-out to a pull-in"),
    "route_changes": ("Changes of route", "count", "Within a spell"),
    "longest_block_hours": ("Longest block, hours", "tenths", "From its first departure to its last arrival"),
    "late_departures": ("Late departures", "share", "Over 5 minutes late as the bus is not back; flatters the plan"),
    "mean_wait_minutes": ("Mean wait", "minutes", "Of a rider who comes to the stop at random"),
    "felt_wait_minutes": ("Wait as felt", "minutes", "Of riders who time their arrival when buses are infrequent"),
    "regular_share": ("Regular departures", "share", "Of infrequent ones: they repeat each hour or keep their headway"),
    "crowded_share": ("Crowding", "share", "Share of riders beyond the desired load, as loads vary by day"),
    "average_day_crowded_share": ("Crowding, average day", "share", "The same, if every trip had its mean load"),
    "left_behind_share": ("Left behind", "share", "Share of riders expected beyond a bus's capacity"),
    "load_discrepancy": ("Load discrepancy", "share", "How far loads are from the desired load, over or under"),
    "headway_deviation": ("Headway deviation", "share", "Extra waiting that uneven gaps cause"),
}


@dataclass(frozen=True)
class Figure:
    """One measure, today and in the plan. None is unknown."""

    key: str
    label: str
    unit: Unit
    meaning: str
    before: float | None
    after: float | None
    ranges: tuple[Sequence[float], ...] = ()  # the least and the most over the days left out: before, then after

    def show(self, value: float | None) -> str:
        if value is None:
            return "unknown"
        return {"count": "{:,.0f}", "tenths": "{:,.1f}", "minutes": "{:.2f} min", "share": "{:.1%}"}[self.unit].format(
            self._rounded(value)
        )

    def _rounded(self, value: float) -> float:
        """A half goes up, as it does in a spreadsheet, so that the page and the workbook print the same."""
        step = Decimal({"count": "1", "tenths": "0.1", "minutes": "0.01", "share": "0.001"}[self.unit])
        return float(Decimal(str(value)).quantize(step, ROUND_HALF_UP))

    @property
    def difference(self) -> float | None:
        """Of the figures as they are printed, so that the reader's own subtraction agrees."""
        if self.before is None or self.after is None:
            return None
        return self._rounded(self.after) - self._rounded(self.before)

    @property
    def change(self) -> str:
        if not (difference := self.difference):
            return "" if difference is None else "no change"
        sign, size = "+" if difference > 0 else "\N{MINUS SIGN}", abs(difference)
        if self.unit == "share":
            return f"{sign}{size * 100:.1f} points"
        share = size / self.before if self.before else 0
        return f"{sign}{self.show(size)}" + (f" ({sign}{share:.1%})" if share >= LEAST_SHARE else "")

    @property
    def verdict(self) -> str:
        """Less is better, except of regular departures. `NEUTRAL` measures and the buses of one type are neither."""
        if not self.difference or self.key not in MEASURES or self.key in NEUTRAL:
            return "same"
        return "better" if (self.difference < 0) != (self.key == "regular_share") else "worse"


def figures(tables: Tables) -> dict[str, Figure]:
    before, after = (tables.content.summary[side] for side in ("before", "after"))
    forecast = tables.content.summary.get("forecast") or {}
    ranges = {key: (forecast["before"][key], forecast["after"][key]) for key in forecast.get("after", ())}
    return {
        key: Figure(key, *words, before.get(key), after.get(key), ranges.get(key, ()))
        for key, words in MEASURES.items()
    }


def fleet(tables: Tables) -> list[Figure]:
    before, after = (tables.content.summary[side].get("vehicles") for side in ("before", "after"))
    return [
        Figure(
            f"vehicles.{vehicle.name}",
            vehicle.name,
            "count",
            f"{vehicle.seats} seats, desired load {vehicle.desired_load:g}",
            before.get(vehicle.name, 0) if before else None,
            after.get(vehicle.name, 0),
        )
        for vehicle in tables.content.problem.vehicles
    ]


def retiming(tables: Tables) -> list[tuple[Figure, Figure]]:
    """Where running times are new: what they do to each of today's figures, and what planning then does."""
    summary, known = tables.content.summary, figures(tables)
    if not (scheduled := summary["baseline"].get("as_scheduled")):
        return []
    return [(replace(known[key], before=scheduled[key], after=known[key].before), known[key]) for key in RETIMED]


def headline(tables: Tables) -> str:
    known = figures(tables)
    cost, buses, wait = known["cost"], known["buses"], known["mean_wait_minutes"]
    if steps := retiming(tables):
        whole = replace(cost, before=steps[0][0].before)
        return (
            f"On its new running times the plan costs {_compared(whole, 'less', 'more')} today, and "
            f"{_compared(cost, 'less', 'more')} today's timetable would on those times."
        )
    if (
        tables.content.summary["baseline"]["basis"] != "todays_blocks"
        and not tables.content.summary["lines"]["rebuilt"]
    ):
        return f"The plan runs on {_buses(buses.after)}, at a cost of {cost.show(cost.after)} a day."
    words = f"The plan costs {_compared(cost, 'less', 'more')} today"
    if wait.difference is not None:
        return (
            f"{words}, and riders wait {_compared(wait, 'less', 'longer').removesuffix(' than').removesuffix(' as')}."
        )
    return f"{words}, on {_buses(buses.after)}" + (
        f" in place of {buses.show(buses.before)}." if buses.difference else "."
    )


def account(tables: Tables) -> list[str]:
    """What changes, and how good the blocks are proved to be."""
    summary, known = tables.content.summary, figures(tables)
    trips, buses = known["trips"], known["buses"]
    rebuilt, kept = summary["lines"]["rebuilt"], summary["lines"]["kept"]
    status = tables.trips["status"]
    if rebuilt:
        words = [f"It rebuilds {rebuilt:,} of {rebuilt + kept:,} timetables (one for each route, direction and day)."]
    elif (moved := (status != "kept").sum()) > 0:
        words = [f"Every line keeps today's trips, and {moved:,} of them leave a few minutes earlier or later."]
    else:
        planned = "its running time and the blocks" if retiming(tables) else "the blocks"
        words = [f"Every trip leaves when it does today; only {planned} are planned."]
    day = f"The busiest day has {trips.show(trips.after)} trips on {_buses(buses.after)}"
    if summary["baseline"]["basis"] != "todays_blocks":
        reason = "has no blocks" if summary["baseline"]["basis"] == "no_blocks" else "has blocks that break the rules"
        words.append(f"{day}. The feed {reason}, so today stands for today's timetable, blocked under the same rules.")
    elif not trips.difference:
        words.append(f"{day}, {f'against {buses.before:,}' if buses.difference else 'as it has'} today.")
    else:
        words.append(f"{day}, against {trips.show(trips.before)} on {buses.show(buses.before)} today.")
    if retiming(tables):
        words.append("Here and below, today stands for today's timetable on the new running times.")
    if bound := summary["after"]["objective_lower_bound"]:
        objective = summary["after"]["objective"]
        gap = max(objective / bound - 1, 0)
        proved = "the cheapest" if gap < 1e-6 else f"within {ceil(gap * 1e4) / 1e4:.2%} of the cheapest"
        if objective > summary["after"]["cost"]:
            counted = (
                f"{objective:,.0f} with the penalties for changes of route, broken links and lateness; lower bound"
            )
        else:
            counted = "lower bound"
        words.append(f"The blocks are proved to be {proved} possible for these trips ({counted}: {bound:,.0f}).")
    else:
        words.append("No lower bound on the cost of the blocks was proved.")
    return words


def fullest_trips(tables: Tables) -> pd.DataFrame:
    """The reference day's trips that are expected well above their bus's desired load, the fullest first."""
    desired = {vehicle.name: vehicle.desired_load for vehicle in tables.content.problem.vehicles}
    trips = tables.reference_trips.join(tables.lines, on=LINE)
    trips = trips.assign(desired=trips["assigned_vehicle"].map(desired), leaves=trips["departure"].map(clock))
    trips["fullness"] = trips["expected_load"] / trips["desired"]
    return trips[trips["fullness"] > WELL_ABOVE].sort_values("fullness", ascending=False, kind="stable")


def forecast_basis(tables: Tables) -> str:
    """Where the figures for riders come from; "" if there are none."""
    if not (forecast := tables.content.summary.get("forecast")):
        return ""
    if forecast["basis"] == "days_left_out":
        return f"The figures for riders are forecasts, tested on {forecast['days']} counted days left out of the fit."
    return "The figures for riders come from the same counts that the plan was fitted to, so they flatter it."


def line_changes(tables: Tables) -> pd.DataFrame:
    """The rebuilt lines of the reference day, from the greatest fall in waiting to the greatest rise."""
    rows = []
    for line in tables.content.lines:
        if line.kept_because or line.options is None or tables.reference_day not in line.day_types:
            continue
        today, chosen = (line.options[line.options[flag]].head(1) for flag in ("today", "chosen"))
        if len(today) and len(chosen):
            key = (line.route_id, line.direction)
            pairs = {
                name: (today[name].item(), chosen[name].item())
                for name in ("trips", "mean_wait_minutes", "crowded_share")
            }
            waits = pairs["mean_wait_minutes"]
            rows.append(
                {
                    "line": tables.lines.index.get_loc(key),
                    **tables.lines.loc[key],
                    **pairs,
                    "change": waits[1] - waits[0],
                }
            )
    return pd.DataFrame(rows).sort_values("change", kind="stable") if rows else pd.DataFrame({"change": []})


def gains_and_losses(tables: Tables) -> tuple[pd.DataFrame, pd.DataFrame]:
    lines = line_changes(tables)
    gains, losses = lines[lines["change"] <= -NOTICEABLE_WAIT], lines[lines["change"] >= NOTICEABLE_WAIT]
    return gains.head(LINES_SHOWN), losses[::-1].head(LINES_SHOWN)


def _buses(count: float | None) -> str:
    return "1 bus" if count == 1 else f"{count:,} buses"


def _compared(figure: Figure, less: str, more: str) -> str:
    share = (figure.difference or 0) / (figure.before or 1)
    if abs(share) < LEAST_SHARE:
        return "about the same as" if share else "the same as"
    return f"{abs(share):.1%} {less if share < 0 else more} than"


def route_changes(tables: Tables) -> list[dict[str, object]]:
    """The reference day's routes that change, each with its first `line` and the sentence on what `changed`."""
    lines = (line for line in tables.content.lines if line.changed and tables.reference_day in line.day_types)
    found: dict[str, dict[int, str]] = {}
    for line in lines:
        key = line.route_id, line.direction
        found.setdefault(line.changed, {})[tables.lines.index.get_loc(key)] = tables.lines.route[key]
    rows = ((min(own), ", ".join(dict.fromkeys(own.values())), words) for words, own in found.items())
    return [{"line": line, "routes": routes, "changed": words} for line, routes, words in sorted(rows)]


def timed_transfers(tables: Tables) -> pd.DataFrame:
    """The reference day's, with names for their `stop` and for the lines `left` and `boarded`."""
    transfers = tables.content.transfers
    if transfers is None:
        return pd.DataFrame()
    names = tables.lines.route + " to " + tables.lines.towards
    transfers = transfers[transfers.day_type == tables.reference_day]
    for end, name in (("from", "left"), ("to", "boarded")):
        transfers = transfers.join(names.rename(name), on=[f"{end}_route", f"{end}_direction"])
    return transfers.assign(stop=transfers.stop_id.map(tables.stop_names))
