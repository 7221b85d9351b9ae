"""A route with the buses that cycle on it. Routes that run through each other today count as one. Times are seconds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from engines.blocking.exact.flow import linked
from engines.blocking.exact.schedule import VehicleSchedule
from engines.model.blocks import BlockingProblem
from engines.model.connections import Connection, link_between
from engines.model.garage import LONGEST_PULLS
from engines.model.line import Timetable, unsorted
from engines.model.regularity import remembered
from engines.model.tasks import Tasks
from engines.model.times import minute_of
from engines.model.vehicles import usual_type
from engines.planning.candidates import LineCandidates
from engines.planning.cycles.prices import MOMENTS
from engines.timetable.problem import LineProblem
from engines.timetable.replay import Replay, replay

CAUTION = 1.6  # on the penalty for lateness: trips that are timed to suit estimated overruns suit their errors too


@dataclass(frozen=True, eq=False)
class CycledRoute:
    """`tasks` are today's trips: those of `lines`, in order, and then the others, which stay as they are.

    numbers: the positions of `lines` among the day's. layers: by vehicle type, that of the route's nearest depot.
    allowed: [task, type]. todays_types: by task.
    """

    names: tuple[str, ...]
    lines: tuple[LineCandidates, ...]
    numbers: tuple[int, ...]
    tasks: Tasks
    layers: np.ndarray
    usual: int
    allowed: np.ndarray
    todays_types: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        """Of each line's tasks, and then of the others."""
        return np.cumsum([0, *(len(line.problem.line) for line in self.lines)])

    @cached_property
    def anchored(self) -> tuple[np.ndarray, ...]:
        """By line and trip of today's: whether it has to stay in any plan."""
        return tuple(_anchored(line.problem) for line in self.lines)

    @cached_property
    def held(self) -> tuple[np.ndarray, ...]:
        """The same, with the trips that riders take by the timetable: only a regular timetable may replace those."""
        return tuple(own | _by_the_timetable(line.problem) for own, line in zip(self.anchored, self.lines, strict=True))

    @property
    def period_seconds(self) -> int:
        return 60 * self.lines[0].goal.period_minutes

    @cached_property
    def today(self) -> "RoutePlan":
        return RoutePlan(self, tuple(line.problem.today for line in self.lines))


@dataclass(frozen=True, eq=False)
class RoutePlan:
    """A timetable for each of a route's lines. Arrays are by trip: those of `timetables` in order, then the others.

    `even_spans` are the times, from and until, in which it was drawn on even headways. `successor` is that of its
    `schedule`, if that is already known.
    """

    route: CycledRoute
    timetables: tuple[Timetable, ...]
    even_spans: tuple[tuple[int, int], ...] = ()
    successor: np.ndarray | None = None

    def on(self, timetables: Iterable[Timetable]) -> "RoutePlan":
        return RoutePlan(self.route, tuple(timetables), self.even_spans)

    @cached_property
    def played(self) -> list[Replay]:
        """By line."""
        return [replay(line.problem, own) for line, own in zip(self.route.lines, self.timetables, strict=True)]

    @cached_property
    def gaps(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """By line, `gaps_beside`."""
        return [gaps_beside(line.problem, own) for line, own in zip(self.route.lines, self.timetables, strict=True)]

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum([0, *map(len, self.timetables)])

    @cached_property
    def source(self) -> np.ndarray:
        """The route's task that each trip copies."""
        route = self.route
        own = (each.source + start for each, start in zip(self.timetables, route.starts, strict=False))
        return np.concatenate([*own, np.arange(route.starts[-1], len(route.tasks))])

    @cached_property
    def tasks(self) -> Tasks:
        today = self.route.tasks.take(self.source)
        departure = np.concatenate([*(each.departure for each in self.timetables), today.departure[self.starts[-1] :]])
        return today.moved(departure - today.departure)

    @cached_property
    def free(self) -> np.ndarray:
        """Whether each trip may move or go."""
        return self._not_among(self.route.held) & ~self.on_even_headways

    @cached_property
    def on_even_headways(self) -> np.ndarray:
        """Whether each trip was drawn so. It may move, but only with the others on its headway."""
        start, end = np.reshape(self.even_spans, (-1, 2)).T[..., None]
        departure = self.tasks.departure
        return self._not_among(self.route.anchored) & ((start <= departure) & (departure < end)).any(axis=0)

    def _not_among(self, todays: tuple[np.ndarray, ...]) -> np.ndarray:
        among = np.concatenate([*todays, np.ones(len(self.source) - self.starts[-1], bool)])
        return ~among[self.source] | (self.tasks.departure != self.route.tasks.departure[self.source])

    def chained_as_if_quicker(self, seconds: int) -> np.ndarray:
        """Each trip's successor, if every bus were ready so much sooner. Moving trips may make those links fit."""
        tasks, trips = self.tasks, len(self.source)
        gain = np.minimum(seconds, tasks.arrival - tasks.departure - 1).clip(min=0) * (
            self.free | self.on_even_headways
        )
        quicker = replace(tasks, arrival=tasks.arrival - gain, ready=tasks.ready - gain)
        return linked(quicker, np.full(trips, self.route.layers[self.route.usual]), np.zeros(trips, np.int64)).successor

    @cached_property
    def schedule(self) -> VehicleSchedule:
        """The cheapest blocks for this route alone, on buses of the usual type."""
        layer, still = np.full(len(self.source), self.route.layers[self.route.usual]), np.zeros_like(self.source)
        if self.successor is None:
            return linked(self.tasks, layer, still)
        return VehicleSchedule(self.tasks, self.successor, layer, still)

    @cached_property
    def next_in_spell(self) -> np.ndarray:
        """The trip that each trip's bus runs next without a visit to the depot, or -1."""
        successor = self.schedule.successor
        return np.where((successor >= 0) & ~self.links(successor).via_depot, successor, -1)

    @cached_property
    def busy_until(self) -> np.ndarray:
        """When each trip's bus leaves on its next trip, or arrives if it then pulls in."""
        return np.where(self.next_in_spell >= 0, self.tasks.departure[self.next_in_spell], self.tasks.arrival)

    @cached_property
    def spells(self) -> VehicleSchedule:
        """The same blocks, cut at each visit to the depot."""
        return replace(self.schedule, successor=self.next_in_spell)

    @cached_property
    def out(self) -> np.ndarray:
        """[spell, moment]: whether its bus is away from the depot."""
        tasks, layer, (_, first, last) = self.tasks, self.route.layers[self.route.usual], self.spells.chains
        start = tasks.departure[first] - tasks.fleet.out_seconds[layer, tasks.origin[first]].clip(max=LONGEST_PULLS)
        end = tasks.ready[last] + tasks.fleet.in_seconds[layer, tasks.destination[last]].clip(max=LONGEST_PULLS)
        return (start[:, None] <= MOMENTS) & (end[:, None] > MOMENTS)

    def links(self, successor: np.ndarray) -> Connection:
        """From each trip to its `successor`; meaningless where that is -1."""
        return link_between(self.tasks, self.route.layers[self.route.usual], np.arange(len(successor)), successor)

    def by_line(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, self.starts[1:])[:-1]


def routes_of(lines: Sequence[LineCandidates], today: BlockingProblem) -> list[CycledRoute]:
    """All the day's routes. `today` has the trips of `lines` first, in order."""
    any_type = pd.DataFrame(True, today.trips.trip_id, today.names)
    tasks = Tasks.of(replace(today, may_run=any_type)).without_block_limits()
    together = tasks.stays_on_route.copy()
    if today.links is not None:
        ids = pd.Index(today.trips.trip_id)
        together[*(tasks.route[ids.get_indexer(today.links[end])] for end in today.links)] = True
    group = connected_components(together, directed=False)[1][tasks.route]
    starts = np.cumsum([0, *(len(line.problem.line) for line in lines)])
    allowed = np.vstack([*(line.problem.may_run for line in lines), today.allowed.T[starts[-1] :]])
    types, routes = today.names.get_indexer(today.trips.vehicle), []
    for each in np.unique(group):
        rows, numbers = np.flatnonzero(group == each), np.flatnonzero(group[starts[:-1]] == each).tolist()
        own = tasks.take(rows)
        pulls = tasks.fleet.out_cost[:, own.origin] + tasks.fleet.in_cost[:, own.destination]
        depot = tasks.fleet.depot[np.minimum(pulls + own.cost, tasks.penalty).sum(axis=1).argmin()]
        layers = tasks.fleet.layer_of(np.arange(len(today.vehicles)), np.full(len(today.vehicles), depot))
        own = replace(own, cost=np.minimum(own.cost, tasks.penalty)).on_their_own()
        if any(not lines[n].problem.fixed.all() for n in numbers):
            own = replace(own, garage=replace(own.garage, lateness=CAUTION * own.garage.lateness))
        names = tuple(today.column("route_id", "").iloc[rows].unique())
        members = tuple(lines[n] for n in numbers), tuple(numbers)
        routes.append(CycledRoute(names, *members, own, layers, usual_type(today.vehicles), allowed[rows], types[rows]))
    return routes


def gaps_beside(problem: LineProblem, timetable: Timetable) -> tuple[np.ndarray, np.ndarray]:
    """[trip, point]: the time since the bus before, and until the next; infinite if there is none, NaN off its way."""
    passing = problem.line.passing(timetable)
    order = np.argsort(passing, axis=0, kind="stable")
    gaps = np.diff(np.take_along_axis(passing, order, axis=0), axis=0, prepend=np.nan, append=np.nan)
    before, after = (unsorted(np.nan_to_num(side, nan=np.inf), order) for side in (gaps[:-1], gaps[1:]))
    return np.where(np.isnan(passing), np.nan, before), np.where(np.isnan(passing), np.nan, after)


def _anchored(problem: LineProblem) -> np.ndarray:
    """The fixed trips, and those beside a gap that is longer than the policy, such as the night."""
    policy = problem.rules.headway_to_draw(problem.line.passing(problem.today))
    return problem.fixed | (np.fmax(*gaps_beside(problem, problem.today)) > policy).any(axis=1)


def _by_the_timetable(problem: LineProblem) -> np.ndarray:
    line, rules = problem.line, problem.rules
    infrequent = np.nanmin(np.fmax(*gaps_beside(problem, problem.today)), axis=1) >= rules.regular_above
    on_clock = rules.clock_face[minute_of(line.departure)]
    return infrequent | on_clock | remembered(line.departure, line.origin, rules.regular_above)
