"""A route's day in periods, and what other numbers of buses would make of each.

With its cycle time as it is, a route's headways shrink in proportion as its buses grow. So what a choice does to cost
and to riders can be told without drawing it. Times are seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engines.demand.sample import Demand
from engines.model.regularity import felt_share
from engines.planning.cycles.route import RoutePlan
from engines.timetable.replay import Figures, expected_excess, load_deviation, replay


@dataclass(frozen=True, eq=False)
class Periods:
    """`edges` are the periods' starts, and the last one's end. `share[trip, period]` is of the trip's paid time.

    By period, `buses` is the mean number out, and `most` the most out at once.
    """

    plan: RoutePlan
    edges: np.ndarray
    share: np.ndarray
    buses: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, plan: RoutePlan, seconds: int) -> "Periods":
        start, until = plan.tasks.departure, plan.busy_until
        edges = np.arange(start.min() // seconds, until.max() // seconds + 2) * seconds
        overlap = (np.minimum(until[:, None], edges[1:]) - np.maximum(start[:, None], edges[:-1])).clip(min=0)
        minutes = np.arange(edges[0], edges[-1], 60)
        out = np.searchsorted(np.sort(start), minutes, "right") - np.searchsorted(np.sort(until), minutes, "right")
        share, most = (
            overlap / overlap.sum(axis=1, keepdims=True).clip(min=1),
            out.reshape(len(edges) - 1, -1).max(axis=1),
        )
        return cls(plan, edges, share, overlap.sum(axis=0) / seconds, most)

    @property
    def seconds(self) -> int:
        return int(self.edges[1] - self.edges[0])

    def mean(self, values: np.ndarray, trips: np.ndarray | float = 1) -> np.ndarray:
        """By period, the mean of values by trip (the last axis), over some `trips`; 0 where there are none."""
        weights = self.share * np.reshape(trips, (-1, 1))
        return np.nan_to_num(values) @ weights / weights.sum(axis=0).clip(min=1e-9)


@dataclass(frozen=True, eq=False)
class PeriodOptions:
    """By [period, option]: the buses `added`, the factor `scale` on the frequency, and whether that is `possible`.

    `steps[option, next option]` is how much it disturbs the timetable to go from one to the other.
    """

    added: np.ndarray
    scale: np.ndarray
    possible: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True, eq=False)
class PeriodOutcomes:
    """What the options come to.

    running: the cost, and too_full: the trips that the type may not run, by [period, option, type].
    waited, felt and load: [line, period, option]. fullness: [measure, line, period, option, type].
    """

    periods: Periods
    options: PeriodOptions
    running: np.ndarray
    too_full: np.ndarray
    waited: np.ndarray
    felt: np.ndarray
    load: np.ndarray
    fullness: np.ndarray

    @classmethod
    def of(
        cls, periods: Periods, options: PeriodOptions, demands: Sequence[Demand | None] | None = None
    ) -> "PeriodOutcomes":
        """With the lines' own riders, or with those of other `demands`."""
        plan, route, scale = periods.plan, periods.plan.route, options.scale
        driving = scale * ((plan.tasks.arrival - plan.tasks.departure) @ periods.share)[:, None]
        standing = (periods.buses[:, None] + options.added) * periods.seconds - driving
        running = scale[..., None] * (plan.tasks.cost[route.layers] @ periods.share).T[:, None]
        running += plan.tasks.fleet.rates[route.layers].standing(standing[..., None])
        too_full = np.zeros(running.shape) + (periods.share.T @ ~route.allowed[plan.source])[:, None]
        waited, felt, load = np.zeros((3, len(route.lines), *scale.shape))
        fullness = np.zeros((3, len(route.lines), *running.shape))
        lines = zip(route.lines, plan.timetables, plan.by_line(periods.share), strict=True)
        for n, (line, timetable, share) in enumerate(lines):
            problem, played = line.problem, replay(line.problem, timetable, demands[n]) if demands else plan.played[n]
            trip, period = np.nonzero(share * played.counted[:, None])
            weight, factor = share[trip, period, None], scale[period]
            minutes = played.waited[trip, None] / factor
            gap = 120 * minutes / played.boardings[trip, None].clip(min=1e-9)
            riders, desired = (played.load[trip, None] / factor)[..., None], played.desired[trip, None]
            deviation = load_deviation(riders, problem.demand.spread[timetable.source[trip], None, None])
            trips, excess = (weight * factor)[..., None], (riders / desired - problem.rules.max_load_factor).clip(min=0)
            for total, values in (
                (waited[n], weight * minutes),
                (felt[n], weight * minutes * felt_share(gap)),
                (load[n], weight * played.load[trip, None]),
                (fullness[0, n], trips * expected_excess(riders, deviation, desired)),
                (fullness[1, n], trips * (riders - desired).clip(min=0)),
                (fullness[2, n], trips * played.beyond_capacity(riders, deviation)),
                (too_full, trips * (excess - excess.min(axis=2, keepdims=True))),
            ):
                np.add.at(total, period, values)
        return cls(periods, options, running, too_full, waited, felt, load, fullness)

    def figures(self, choice: np.ndarray, vehicle: int) -> list[Figures]:
        """By line, with an option chosen for each period."""
        at = np.arange(len(choice)), choice
        columns = self.waited[:, *at], self.load[:, *at], *self.fullness[..., vehicle][:, :, *at]
        names = "waited", "load", "crowded", "overloaded", "left_behind"
        return [Figures(**dict(zip(names, own, strict=True))) for own in np.sum(columns, axis=2).T]


def stretches_of(values: np.ndarray) -> list[tuple[int, slice]]:
    """Each run of equal whole numbers: the number, and where it is."""
    edges = np.flatnonzero(np.diff(values, prepend=np.inf, append=np.inf))
    return [(int(values[start]), slice(start, end)) for start, end in pairwise(edges)]
