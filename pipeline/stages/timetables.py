"""Rebuilds the timetables, one day type after another, starting with the busiest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem
from engines.demand.estimate import estimate_demand
from engines.line import Timetable
from engines.planning.forecast import Evidence, Flattery
from engines.planning.joint import Choice, choose
from engines.planning.options import LineOptions
from engines.planning.search import Day, Search
from engines.timetable.prices import Prices
from engines.timetable.problem import Limits, LineProblem
from engines.timetable.replay import Figures, figures_of, replay
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding
from pipeline.progress import log
from pipeline.settings import Settings
from pipeline.stages.blocks import blocking_problem
from pipeline.stages.demand import LineDemand, samples
from pipeline.stages.lines import LineDay
from pipeline.stages.network import Network
from pipeline.stages.rules import goal_of, line_rules, pinned_on, pinned_trips
from pipeline.stages.today import certain_cost, price_today, todays_runs, within_fleet

GOAL_NOT_MET = Code(
    "goal_not_met", "warning", "No new timetable met the goal once it was blocked, so today's is kept.",
    "Loosen the rules or the limits on lines, or choose another goal.",
)  # fmt: skip

MAIN_SHARE = 0.2  # of the dates; a day type with fewer gets fewer rounds


@dataclass(eq=False)
class CountedLine:
    """A line that has enough counts. The last four are set once it has been planned."""

    day: LineDay
    evidence: Evidence
    problem: LineProblem
    timetable: Timetable | None = None
    options: LineOptions | None = None
    prices: Prices | None = None
    flattery: Flattery | None = None


class Rebuilding:
    """The plan as it grows. `today` and `runs` hold the runs of each day type (see `pipeline.stages.blocks`)."""

    def __init__(
        self,
        settings: Settings,
        schedule: Schedule,
        network: Network,
        demand: LineDemand,
        seats: pd.Series,
        limits: pd.DataFrame | None = None,
    ) -> None:
        self.settings, self.network = settings, network
        self.names = pd.Index([vehicle.name for vehicle in settings.fleet])
        self.uncounted: list[LineDay] = []
        self.lines: list[CountedLine] = []
        pinned = pinned_trips(settings, schedule, network)
        for day, sample in samples(schedule, network, demand.observations, settings.since):
            if day.name not in demand.lines.index:
                self.uncounted.append(day)
                continue
            width = demand.lines.smoothing_minutes[day.name]
            rules, keep = line_rules(settings, day.route_id, day.kind)
            key = day.route_id, day.direction, day.kind
            problem = LineProblem(
                day.line,
                estimate_demand(day.line, sample, width),
                settings.fleet,
                rules,
                pinned_on(day, pinned, keep),
                todays_vehicle=np.zeros(len(day.line), int),  # known once the loads are
                allowed=np.tile(network.allowed.loc[day.route_id].to_numpy(bool), (len(day.line), 1)),
                limits=Limits(**limits.loc[key]) if limits is not None and key in limits.index else Limits(),
            )
            self.lines.append(CountedLine(day, Evidence(sample, width), problem))

        today = todays_runs(schedule, network, settings.fleet, self._todays_loads(), seats)
        self.today = {str(day_type): runs for day_type, runs in today.groupby("day_type", sort=False)}
        if seats.empty and any(vehicle.available is not None for vehicle in settings.fleet):
            for name in {network.reference_day, *(day for line in self.lines for day in line.day.day_types)}:
                self.today[name] = within_fleet(settings, network, self.today[name])
        vehicle = {name: runs.set_index("source_trip_id").todays_vehicle for name, runs in self.today.items()}
        for line in self.lines:
            own = vehicle[line.day.day_types[0]][line.day.trip_ids]
            line.problem = replace(line.problem, todays_vehicle=self.names.get_indexer(own))
        self.runs = dict(self.today)
        self.rebuilt_days: dict[str, Search] = {}
        self.findings: list[Finding] = []
        self.blocking_seconds = 0.0

    def on(self, day_type: str) -> list[CountedLine]:
        return [line for line in self.lines if day_type in line.day.day_types]

    def rebuild(self, day_type: str) -> None:
        """Plan the day type's lines, but for those that it shares with one already planned."""
        settled = [line for line in self.on(day_type) if line.timetable is not None]
        free = [line for line in self.on(day_type) if line.timetable is None]
        today = self.today[day_type]
        counted = [trip for line in self.on(day_type) for trip in line.day.trip_ids]
        done = [(line, line.timetable) for line in settled if line.timetable is not None]
        uncounted = today[~today.source_trip_id.isin(counted)]

        def runs_with(timetables: Sequence[Timetable]) -> pd.DataFrame:
            planned = [*zip(free, timetables, strict=True), *done]
            return pd.concat([self._runs(day_type, planned), uncounted] if planned else [uncounted], ignore_index=True)

        def blocking(timetables: Sequence[Timetable]) -> BlockingProblem:
            return blocking_problem(self.settings, self.network, runs_with(timetables))[0]

        if not free:
            self.runs[day_type] = runs_with([])
            return
        priced = price_today(self.settings, self.network, today)
        cost, budget = priced.days.cost.iloc[0], certain_cost(priced, today, self.settings.fleet)
        before = sum((self.figures(line, line.problem.today) for line in settled), Figures())
        after = sum((self.figures(line, line.timetable or line.problem.today) for line in settled), Figures())
        day = Day(
            [line.problem for line in free],
            [line.evidence for line in free],
            blocking,
            self.network.places.index,
            cost,
            budget,
            before,
            after,
        )
        dates = self.network.day_types.dates
        brief = day_type != self.network.reference_day and dates[day_type] < MAIN_SHARE * dates.sum()
        choice = choose(day, goal_of(self.settings), lambda news: log.info("%s, %s", day_type, news), brief=brief)
        self._adopt(day_type, free, choice, runs_with(choice.timetables))

    def keep_today(self, day_types: set[str]) -> None:
        """Go back to today's timetables on these day types, and on every other that shares a line with them."""
        while sharing := {d for name in day_types for line in self.on(name) for d in line.day.day_types} - day_types:
            day_types = day_types | sharing
        for line in self.lines:
            if line.day.day_types[0] in day_types and line.options is not None:
                line.timetable, line.options.chosen = line.problem.today, line.options.today
        for day_type in day_types:
            self.rebuild(day_type)
            self.rebuilt_days.pop(day_type, None)

    def figures(self, line: CountedLine, timetable: Timetable) -> Figures:
        return figures_of(replay(line.problem, timetable), timetable.vehicle, self.settings.timetable.period_minutes)

    def _adopt(self, day_type: str, lines: list[CountedLine], choice: Choice, runs: pd.DataFrame) -> None:
        self.blocking_seconds += choice.blocking_seconds
        for line, timetable, options in zip(lines, choice.timetables, choice.search.lines, strict=True):
            line.timetable, line.options, line.prices = timetable, options, choice.prices
            line.flattery = choice.search.flattery
        if choice.missed:
            self.findings.append(
                GOAL_NOT_MET.found(f"On {day_type}, today's timetable stays: in the last plan tried, {choice.missed}.")
            )
        if choice.block is not None:
            self.rebuilt_days[day_type] = choice.search
            runs["block_id"] = [f"{day_type} {block}" for block in choice.block]
            if self.settings.goal == "even_load":  # a larger bus would undo the fit
                runs["largest_vehicle"] = runs.vehicle.where(runs.line.notna(), runs.largest_vehicle)
        self.runs[day_type] = runs

    def _runs(self, day_type: str, planned: Sequence[tuple[CountedLine, Timetable]]) -> pd.DataFrame:
        source = np.concatenate([line.day.trip_ids.to_numpy()[timetable.source] for line, timetable in planned])
        departure = np.concatenate([timetable.departure for _, timetable in planned])
        today = self.network.trips[["departure", "block_id"]].loc[source]
        moved_by = np.abs(departure - today.departure.to_numpy())
        # Of the copies of one of today's trips, the nearest is that trip.
        is_copy = pd.Series(moved_by).groupby(source).rank(method="first").to_numpy() > 1
        return pd.DataFrame(
            {
                "day_type": day_type,
                "line": np.repeat([line.day.name for line, _ in planned], [len(each) for _, each in planned]),
                "source_trip_id": source,
                "departure": departure,
                "status": np.select([is_copy, moved_by > 0], ["new", "moved"], "kept"),
                "vehicle": self.names[np.concatenate([timetable.vehicle for _, timetable in planned])],
                "largest_vehicle": self.names[0],
                "block_id": np.where(moved_by == 0, today.block_id, ""),
            }
        )

    def _todays_loads(self) -> pd.DataFrame:
        loads = [pd.DataFrame({"day_type": [], "source_trip_id": []}, dtype="str").assign(expected_load=np.nan)]
        for line in self.lines:
            played = replay(line.problem, line.problem.today)
            own = pd.DataFrame({"source_trip_id": line.day.trip_ids, "expected_load": played.load})[played.counted]
            loads += [own.assign(day_type=day_type) for day_type in line.day.day_types]
        return pd.concat(loads, ignore_index=True)
