"""How far a line's departures may move, and what moving them costs its riders. Shifts are whole minutes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.model.times import minute_of
from engines.planning.candidates import Candidate
from engines.timetable.coverage import deadlines, may_leave
from engines.timetable.prices import Prices
from engines.timetable.problem import LineProblem

MOST_SHIFT = 8  # minutes: enough to mend a near miss, and little beside a headway that riders remember
NORMAL_PEAK = 0.3  # the normal density within a deviation of its mean, roughly
LEAST_HEADWAY, LEAST_DEVIATION = 2, 2  # minutes and riders; smaller divisors would blow the curve up


class Headways(NamedTuple):
    """For each two departures in a row at some point, the `least` and `most` by which the time between them may change.

    A change of d costs `curve` * d * d / 2.
    """

    before: np.ndarray
    after: np.ndarray
    least: np.ndarray
    most: np.ndarray
    curve: np.ndarray


@dataclass(frozen=True, eq=False)
class Leeway:
    """Each departure may move by `earliest` (0 or less) to `latest` minutes."""

    earliest: np.ndarray
    latest: np.ndarray
    headways: Headways


def leeway_of(problem: LineProblem, candidate: Candidate, prices: Prices, may_shift: bool) -> Leeway:
    """The timetable is taken to be at its best, so any change to a headway costs, either way."""
    timetable, played, rules = candidate.timetable, candidate.played, problem.rules
    passing = problem.line.passing(timetable)
    order = np.argsort(passing, axis=0, kind="stable")
    passes, points = np.take_along_axis(passing, order, axis=0), np.arange(passing.shape[1])
    gap = np.diff(passes, axis=0, prepend=np.nan, append=np.nan)
    policy = np.minimum(
        rules.max_headway[minute_of(passes - 60 * MOST_SHIFT)], deadlines(problem, passes, points) - passes
    )
    policy = np.minimum(policy, rules.max_headway[minute_of(passes)])
    ordinary = np.pad(gap[1:] <= policy, ((1, 0), (0, 0)))

    # Beside a gap longer than the policy, which includes the night, a bus may only move into that gap.
    held = problem.fixed[timetable.source] & (timetable.departure == problem.line.departure[timetable.source])
    held |= rules.clock_face[minute_of(timetable.departure)] | (not may_shift)
    limits = []
    for direction, unsafe in ((-1, ~ordinary[1:]), (1, ~ordinary[:-1])):
        free = ~held
        free[order[unsafe & np.isfinite(passes)]] = False
        moved = (timetable.departure[free, None] + 60 * direction * np.arange(1, MOST_SHIFT + 1)).ravel()
        possible = may_leave(problem, timetable.source[free].repeat(MOST_SHIFT), moved) & (moved >= 0)
        reach = np.zeros(len(timetable), int)
        reach[free] = direction * possible.reshape(-1, MOST_SHIFT).cumprod(axis=1).sum(axis=1)
        limits.append(reach)

    row, point = np.nonzero(ordinary[:-1])
    boardings = np.diff(problem.demand.until(passes)[1], axis=0)[row - 1, point]
    minutes = gap[row, point] / 60
    least = np.ceil(np.maximum(rules.min_headway[minute_of(passes[row, point])] / 60, 1) - minutes).clip(max=0)
    most = np.floor(policy[row - 1, point] / 60 - minutes)

    # Two departures are in a row at many points, and have one entry for them all.
    keys, pair = np.unique(order[row - 1, point] * len(timetable) + order[row, point], return_inverse=True)
    before, after = np.divmod(keys, len(timetable))
    bounds = np.full((2, len(keys)), np.inf)
    np.minimum.at(bounds[0], pair, -least)
    np.minimum.at(bounds[1], pair, most)
    headway = np.bincount(pair, minutes) / np.bincount(pair)
    arriving = played.load[after] / headway.clip(min=LEAST_HEADWAY) / np.bincount(after)[after]
    # Crowding bends most where a load is near its vehicle's size.
    crowding = (
        (prices.crowding + 2 * prices.misfit)
        * arriving**2
        * NORMAL_PEAK
        / played.deviation[after].clip(min=LEAST_DEVIATION)
    )
    curve = prices.wait * np.bincount(pair, boardings / minutes.clip(min=0.5)) + crowding
    return Leeway(limits[0], limits[1], Headways(before, after, -bounds[0], bounds[1], curve))
