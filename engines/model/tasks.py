"""The work to be chained, as arrays. A *task* is a trip, or several trips that one bus must run in a row."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem
from engines.model.deadheads import DeadheadTable
from engines.model.fleet import Fleet
from engines.model.garage import GarageRules, back_in_time

SHIFT_STEP = 60  # seconds: trips move by whole minutes
PENALTY_BLOCKS = 100  # a broken limit is priced as this many dear one-trip blocks, which no saving can match
_OF_ITS_START = ("row", "origin", "departure", "early", "late", "pool", "route", "longest_wait", "may_visit_depot")
_OF_ITS_END = ("destination", "arrival", "ready", "last_route", "todays_next", "overruns")


class Stands(NamedTuple):
    """Buses that stand at a place, each from its `start` up to its `end`."""

    place: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def plus(self, other: "Stands") -> "Stands":
        return Stands(*map(np.append, self, other))


@dataclass(frozen=True, eq=False)
class Tasks:
    """Arrays by task; `cost` and `extra` by (layer, task). Times are seconds, and places those of `deadheads`."""

    deadheads: DeadheadTable
    fleet: Fleet
    garage: GarageRules
    stays_on_route: np.ndarray  # [route, next route]: whether going from one to the other has no penalty
    longest_block: float
    spaces: np.ndarray  # by place, for standing buses
    inner_stands: Stands  # between the trips of a task, where spaces are limited
    priced_links: bool  # whether a link costs anything but its deadhead
    row: np.ndarray  # of its first trip, among the problem's
    origin: np.ndarray
    destination: np.ndarray
    departure: np.ndarray
    arrival: np.ndarray
    ready: np.ndarray  # when the layover after it ends
    early: np.ndarray  # the least shift, zero or negative
    late: np.ndarray  # the greatest shift
    pool: np.ndarray  # only tasks of one pool share a bus
    route: np.ndarray
    last_route: np.ndarray
    todays_next: np.ndarray  # the `row` that follows it in today's block, or -1
    overruns: np.ndarray  # [task, equally likely outcome], least first
    longest_wait: np.ndarray  # before it
    may_visit_depot: np.ndarray  # whether a bus that has already been out may come to it from the depot
    cost: np.ndarray  # of running it, with `extra`; infinite where the layer may not
    extra: np.ndarray

    @classmethod
    def of(cls, problem: BlockingProblem) -> "Tasks":
        """Every trip of the problem as a task of its own, whatever its dates."""
        trips, deadheads, fleet = problem.trips, problem.deadhead_table, Fleet.of(problem)
        departure, arrival, layover = (trips[name].to_numpy("int64") for name in ("departure", "arrival", "layover"))
        free = (problem.frozen_blocks == "").to_numpy()
        early, late = (problem.column(end, trips["departure"]).to_numpy("int64") for end in ("earliest", "latest"))
        groups = problem.column("interline_group", "").where(free, "")
        extra = problem.extra_costs[fleet.vehicle]
        cost = fleet.rates[:, None].trip(arrival - departure, trips["km"].to_numpy(float))
        garage = problem.garage
        route, routes = pd.factorize(problem.column("route_id", ""))
        origin, spaces = deadheads.places.get_indexer(trips["from"]), _spaces(problem)
        longest_wait = np.floor(problem.column("longest_wait", np.inf).to_numpy(float))
        overruns = pd.DataFrame() if problem.overruns is None else problem.overruns
        pays_standing = bool(fleet.rates.standing(1).any())
        has_to_leave = (np.isfinite(longest_wait) | np.isfinite(spaces[origin])) & fleet.has_depots
        penalised = garage.route_change or garage.relink or (garage.lateness and overruns.size)
        return cls(
            deadheads,
            fleet,
            garage,
            stays_on_route=_stays_on_route(problem, routes),
            longest_block=np.inf,
            spaces=spaces,
            inner_stands=Stands(*np.zeros((3, 0), "int64")),
            priced_links=bool(pays_standing or penalised or np.isfinite(spaces).any()),
            row=np.arange(len(trips)),
            origin=origin,
            destination=deadheads.places.get_indexer(trips["to"]),
            departure=departure,
            arrival=arrival,
            # A trip that took no time could follow itself.
            ready=np.maximum(arrival + layover, departure + 1),
            early=-(np.maximum(departure - early, 0) // SHIFT_STEP * SHIFT_STEP) * free,
            late=np.maximum(late - departure, 0) // SHIFT_STEP * SHIFT_STEP * free,
            pool=trips.groupby([problem.column("operator", ""), groups, problem.frozen_blocks]).ngroup().to_numpy(),
            route=route,
            last_route=route,
            todays_next=np.full(len(trips), -1),
            overruns=overruns.reindex(trips["trip_id"], fill_value=0).to_numpy(np.float32),
            longest_wait=longest_wait,
            may_visit_depot=has_to_leave | pays_standing,
            cost=np.where(problem.allowed[fleet.vehicle] & depot_serves(problem)[fleet.depot], cost + extra, np.inf),
            extra=extra,
        )

    def __len__(self) -> int:
        return len(self.departure)

    @cached_property
    def penalty(self) -> float:
        """The price of one bus over a limit, or of one depot drive that is not possible: more than any saving."""
        fleet = self.fleet
        pulls = np.r_[fleet.out_cost, fleet.in_cost]
        deadhead = fleet.rates.empty_drive(3600, self.deadheads.km.max()).max()
        task = np.abs(self.cost[np.isfinite(self.cost)]).max(initial=0)
        dear_block = 1 + fleet.rates.bus().max() + 2 * pulls[np.isfinite(pulls)].max(initial=0) + deadhead + task
        dear_block += fleet.rates.standing(3600).max() + fleet.rates.penalty(self.garage.route_change).max()
        return PENALTY_BLOCKS * float(dear_block)

    def take(self, tasks: np.ndarray) -> "Tasks":
        columns: dict[str, Any] = {name: getattr(self, name)[tasks] for name in (*_OF_ITS_START, *_OF_ITS_END)}
        return replace(self, **columns, cost=self.cost[:, tasks], extra=self.extra[:, tasks])

    def on_their_own(self) -> "Tasks":
        """With nothing of other tasks: only their own places and routes, numbered anew, and no link of today's."""
        places, ends = np.unique([self.origin, self.destination], return_inverse=True)
        routes, runs = np.unique([self.route, self.last_route], return_inverse=True)
        table, pairs = self.deadheads, (slice(None), places[:, None], places)
        pulls = {
            name: getattr(self.fleet, name)[:, places] for name in ("out_seconds", "out_cost", "in_seconds", "in_cost")
        }
        return replace(
            self,
            deadheads=DeadheadTable(
                pd.RangeIndex(len(places)), table.band_starts, table.seconds[pairs], table.km[pairs]
            ),
            fleet=replace(self.fleet, **pulls),
            stays_on_route=self.stays_on_route[routes[:, None], routes],
            spaces=self.spaces[places],
            row=np.arange(len(self)),
            origin=ends[0],
            destination=ends[1],
            pool=np.unique(self.pool, return_inverse=True)[1],
            route=runs[0],
            last_route=runs[1],
            todays_next=np.full(len(self), -1),
        )

    def from_to(self, first: np.ndarray, last: np.ndarray) -> "Tasks":
        """Tasks that start as the `first` do and end as the `last` do. Shifts and costs are those of the `first`."""
        ends: dict[str, Any] = {name: getattr(self, name)[last] for name in _OF_ITS_END}
        return replace(self.take(first), **ends)

    def on_day(self, problem: BlockingProblem, day_type: str) -> "Tasks":
        """Of the problem's tasks, those that run on a day type, with its limit and its links of today."""
        rows = problem.running()[day_type]
        day = self.take(rows).following_today(todays_next(problem, day_type)[rows])
        return replace(day, longest_block=longest_blocks(problem, self.fleet)[day_type])

    def following_today(self, todays_next: np.ndarray) -> "Tasks":
        """With today's links. Each task pays for breaking its link, and gets that back where the link is kept."""
        relink = self.fleet.rates[:, None].penalty(self.garage.relink * (todays_next >= 0))
        return replace(self, todays_next=todays_next, cost=self.cost + relink)

    @property
    def has_block_limits(self) -> bool:
        return bool(np.isfinite(self.longest_block) or np.isfinite(self.spaces).any())

    def without_block_limits(self) -> "Tasks":
        """With no limit on a block's length or on standing spaces, which a flow of buses cannot hold."""
        return replace(self, longest_block=np.inf, spaces=self.spaces + np.inf)

    def moved(self, shift: np.ndarray) -> "Tasks":
        """Each task moved by `shift` seconds, and held there."""
        still = np.zeros_like(shift)
        departure, arrival, ready = self.departure + shift, self.arrival + shift, self.ready + shift
        return replace(self, departure=departure, arrival=arrival, ready=ready, early=still, late=still)

    def undominated(self) -> "Tasks":
        """With a layer closed if another at the same depot is under no more limits and is no dearer for anything."""
        fleet, cost = self.fleet, self.cost.copy()
        prices = np.c_[fleet.rates.table(), self.cost]
        for worse, better in permutations(range(len(fleet)), 2):
            as_free = (fleet.limited[:, better] <= fleet.limited[:, worse]).all()
            rival = fleet.depot[better] == fleet.depot[worse] and as_free and np.isfinite(cost[better]).any()
            if rival and (prices[better] <= prices[worse]).all():
                cost[worse] = np.inf
        return replace(self, cost=cost)

    def start_cost(self, layer: np.ndarray | int, place: np.ndarray) -> np.ndarray:
        """Of a bus for the day, and its pull-out to the place."""
        return self.fleet.rates[layer].bus() + np.minimum(self.fleet.out_cost[layer, place], self.penalty)

    def end_cost(self, layer: np.ndarray | int, place: np.ndarray) -> np.ndarray:
        """Of the pull-in from the place."""
        return np.minimum(self.fleet.in_cost[layer, place], self.penalty)


def depot_serves(problem: BlockingProblem) -> np.ndarray:
    """[depot, trip]: whether the depot's buses may run the trip. Without depots, one row that is all true."""
    if problem.depots is None:
        return np.ones((1, len(problem.trips)), bool)
    owner = problem.depots.reindex(columns=["operator"])["operator"].astype(object).fillna("").to_numpy(str)[:, None]
    return (owner == "") | (owner == problem.column("operator", "").to_numpy(str))


def longest_blocks(problem: BlockingProblem, fleet: Fleet) -> dict[str, float]:
    """By day type, the limit on a block's length."""
    limits = {day.name: back_in_time(day.longest_block, fleet.longest_pulls) for day in problem.day_types}
    return limits or dict.fromkeys(problem.running(), np.inf)


def todays_next(problem: BlockingProblem, day_type: str) -> np.ndarray:
    """For each of the problem's trips, the row of the trip that follows it in today's block on that day, or -1."""
    following = np.full(len(problem.trips), -1)
    if problem.todays_links is not None:
        ids, links = pd.Index(problem.trips["trip_id"]), problem.todays_links
        links = links[links["day_type"] == day_type]
        following[ids.get_indexer(links["from_trip_id"])] = ids.get_indexer(links["to_trip_id"])
    return following


def _stays_on_route(problem: BlockingProblem, routes: pd.Index) -> np.ndarray:
    stays = np.eye(len(routes), dtype=bool)
    if problem.through_routes is not None:
        pairs = np.array([routes.get_indexer(problem.through_routes[end]) for end in ("from_route", "to_route")])
        stays[*pairs[:, (pairs >= 0).all(axis=0)]] = True
    return stays


def _spaces(problem: BlockingProblem) -> np.ndarray:
    places = problem.deadhead_table.places
    if problem.standing_spaces is None:
        return np.full(len(places), np.inf)
    return problem.standing_spaces["spaces"].astype(float).reindex(places, fill_value=np.inf).to_numpy()
