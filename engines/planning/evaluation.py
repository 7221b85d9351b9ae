"""Scores a feed's service on one day type against counts: its blocks as they are, and counted riders on its trips."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from engines.demand.sample import Demand
from engines.model.costs import in_standard_money, money_unit
from engines.model.line import NamedLine
from engines.model.vehicles import type_names
from engines.planning.comparison import measures
from engines.planning.forecast import LEAST_COUNTS, as_one_outcome, demand_of, folds_of_days
from engines.planning.problem import PlanningProblem
from engines.planning.today import Baseline, CountedLine
from engines.planning.todays_blocks import TodaysBlocks, todays_blocks
from engines.timetable.replay import Figures, figures_of, replay

LineKey = tuple[str, str]  # a route and a direction


@dataclass(frozen=True, eq=False)
class DayOfService:
    """`blocks` are in standard money, which is worth `unit` of the user's. `lines` are those with enough counts."""

    problem: PlanningProblem
    blocks: TodaysBlocks
    lines: dict[LineKey, CountedLine]
    unit: float

    @classmethod
    def of(cls, problem: PlanningProblem, day_type: str, assigned: pd.Series | None = None) -> "DayOfService":
        """`assigned` names each trip's vehicle type, by trip id. Without it, types are found as today's are."""
        network, unit = problem.network, money_unit(problem.vehicles)
        seats = {vehicle.name: vehicle.seats for vehicle in problem.vehicles}
        problem = replace(
            problem,
            network=replace(network, day_types=network.day_types.loc[[day_type]]),
            vehicles=in_standard_money(problem.vehicles),
            lines=tuple(replace(line, day_types=(day_type,)) for line in _running(problem, day_type)),
            evidence={
                replace(line, day_types=(day_type,)).name: problem.evidence[line.name]
                for line in _running(problem, day_type)
                if line.name in problem.evidence
            },
            todays_seats=problem.todays_seats if assigned is None else assigned.map(seats),
        )
        baseline = Baseline.of(problem)
        blocks, trips = baseline.blocks[day_type], baseline.trips[day_type]
        if assigned is not None and (named := trips.source_trip_id.map(assigned)).ne(trips.todays_vehicle).any():
            # Seats do not tell two types of one size apart.
            block_id = trips.source_trip_id.map(network.trips.block_id)
            named = named.fillna(trips.todays_vehicle)
            trips = trips.assign(vehicle=named, todays_vehicle=named, block_id=block_id)
            blocks = todays_blocks(problem.network, problem.vehicles, trips, types_assumed=False)
        runs_on, names = blocks.trips.set_index("source_trip_id").todays_vehicle, type_names(problem.vehicles)
        lines = {
            (line.named.route_id, line.named.direction): replace(
                line, problem=replace(line.problem, todays_vehicle=names.get_indexer(runs_on[line.named.trip_ids]))
            )
            for line in baseline.lines
        }
        return cls(problem, blocks, lines, unit)

    @property
    def running(self) -> set[LineKey]:
        """Every line, counted or not."""
        return {(line.route_id, line.direction) for line in self.problem.lines}


@dataclass(frozen=True, eq=False)
class FeedScore:
    """`measures` are those of a release's summary. `by_days` has the riders of each group of count days.

    routes: by route id, its counted lines' `trips`, `mean_wait_minutes` and `crowded_share`.
    loads: by trip id, the `route_id`, highest `load` and `desired` load of each trip with enough counts around it.
    unserved_share: of the counted boardings, those whose line has no bus from their stop, or none late enough.
    """

    measures: dict[str, Any]
    by_days: list[Figures]
    routes: pd.DataFrame
    loads: pd.DataFrame
    unserved_share: float


def score(service: DayOfService, counted: DayOfService, lines: Sequence[LineKey]) -> FeedScore:
    """The riders that were counted on these `lines` of one service, on the trips of another or of the same.

    As in a plan's forecast, each group of count days is one outcome, and a single day is given the usual spread.
    """
    folds = folds_of_days([counted.lines[key].evidence for key in lines])
    period, by_days = service.problem.goal.period_minutes, [Figures() for _ in folds]
    whole, on_days, loads, served = dict[LineKey, Figures](), dict.fromkeys(lines, Figures()), [], 0.0
    for key in lines:
        own, seen = service.lines[key], counted.lines[key]
        today, riders = own.problem.today, _carried_over(seen.problem.demand, seen.named, own.named)
        problem = replace(own.problem, demand=riders)
        played = replay(problem, today)
        whole[key] = figures_of(played, today.vehicle, period)
        served += played.boardings.sum()
        trips = {"route_id": key[0], "load": played.load, "desired": played.desired[range(len(today)), today.vehicle]}
        loads.append(pd.DataFrame(trips, own.named.trip_ids)[played.counted])
        for n, fold in enumerate(folds):
            if (within := np.isin(seen.evidence.sample.day, fold)).sum() >= LEAST_COUNTS:
                then = _carried_over(demand_of(seen.problem, seen.evidence, within), seen.named, own.named)
                figures = as_one_outcome(problem, today, then, period)
                by_days[n], on_days[key] = by_days[n] + figures, on_days[key] + figures
    gone = [key for key in counted.lines if key not in service.running]
    boarded = sum(float(counted.lines[key].problem.demand.boardings[:, -1].sum()) for key in (*lines, *gone))
    by_days = [figures for figures in by_days if figures.load > 0]
    by_line = on_days if len(by_days) > 1 else whole
    rows = []
    for route_id in dict.fromkeys(key[0] for key in lines):
        keys = [key for key in lines if key[0] == route_id]
        if (figures := sum((by_line[key] for key in keys), Figures())).load > 0:
            departures = sum(len(service.lines[key].named.line) for key in keys)
            rows.append((route_id, departures, figures.mean_wait_minutes, figures.crowded_share))
    day = measures(
        service.blocks.priced.in_money(service.unit),
        type_names(service.problem.vehicles),
        {service.lines[key]: service.lines[key].problem.today for key in lines},
        sum(by_line.values(), Figures()),
        sum(whole.values(), Figures()),
    )
    return FeedScore(
        day,
        by_days if len(by_days) > 1 else [],
        pd.DataFrame(rows, columns=["route_id", "trips", "mean_wait_minutes", "crowded_share"]).set_index("route_id"),
        pd.concat(loads),
        max(float(1 - served / boarded), 0.0) if boarded else 0.0,
    )


def forecast_beside_outcome(outcome: FeedScore, expected_load: pd.Series) -> pd.DataFrame:
    """By route, over the trips that have both: their mean highest load, and the crowded share of an average day.

    `expected_load` is the plan's, by trip id. `load_error` is the outcome's excess, as a share of the forecast.
    """
    trips = outcome.loads.assign(forecast=expected_load).rename(columns={"load": "outcome"}).dropna()
    routes = pd.DataFrame(index=trips.route_id.unique())
    for side in ("forecast", "outcome"):
        load, above = (each.groupby(trips.route_id) for each in (trips[side], (trips[side] - trips.desired).clip(0)))
        routes[f"{side}_load"], routes[f"{side}_crowded_share"] = load.mean(), above.sum() / load.sum().clip(1e-9)
    return routes.assign(load_error=routes.outcome_load / routes.forecast_load.where(routes.forecast_load > 0) - 1)


def _running(problem: PlanningProblem, day_type: str) -> list[NamedLine]:
    return [line for line in problem.lines if day_type in line.day_types]


def _carried_over(demand: Demand, counted: NamedLine, line: NamedLine) -> Demand:
    """The riders of the `counted` line at the points of another. Each trip is as well counted as the nearest there."""
    point = counted.points.get_indexer(line.points)
    trip = np.abs(line.line.departure[:, None] - counted.line.departure).argmin(axis=1)
    riders, boardings = (curves[point] * (point >= 0)[:, None] for curves in (demand.riders, demand.boardings))
    spread, is_counted, spike = (each[trip] for each in (demand.spread, demand.counted, demand.spike))
    return replace(demand, riders=riders, boardings=boardings, spread=spread, counted=is_counted, spike=spike)
