"""How far a line's departures may move, and what moving them costs its riders. Shifts are whole minutes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.planning.options import Option
from engines.timetable.coverage import deadlines, may_leave
from engines.timetable.prices import Prices
from engines.timetable.problem import LineProblem, minute_of

MOST_SHIFT = 8


@dataclass(frozen=True, eq=False)
class Leeway:
    """Each departure may move by `earliest` (0 or less) to `latest` minutes.

    headways: for each two departures in a row at some point, `before` and `after`, the `least` and `most` by which
        the time between them may change; a change of d costs `curve` * d * d / 2.
    """

    earliest: np.ndarray
    latest: np.ndarray
    headways: pd.DataFrame


def leeway_of(problem: LineProblem, option: Option, prices: Prices, may_shift: bool) -> Leeway:
    """The timetable is taken to be at its best, so any change to a headway costs, either way."""
    timetable, played, rules = option.timetable, option.played, problem.rules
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
        free, reach = ~held, np.zeros(len(timetable), int)
        free[order[unsafe & np.isfinite(passes)]] = False
        for step in range(1, MOST_SHIFT + 1):
            moved = timetable.departure[free] + 60 * direction * step
            free[free] = may_leave(problem, timetable.source[free], moved) & (moved >= 0)
            reach += direction * free
        limits.append(reach)

    row, point = np.nonzero(ordinary[:-1])
    boardings = np.diff(problem.demand.until(passes)[1], axis=0)[row - 1, point]
    minutes = gap[row, point] / 60
    pairs = pd.DataFrame(
        {
            "before": order[row - 1, point],
            "after": order[row, point],
            "least": np.ceil(np.maximum(rules.min_headway[minute_of(passes[row, point])] / 60, 1) - minutes).clip(
                max=0
            ),
            "most": np.floor(policy[row - 1, point] / 60 - minutes),
            "curve": prices.wait * boardings / minutes.clip(min=0.5),
            "minutes": minutes,
        }
    )
    pairs = pairs.groupby(["before", "after"], as_index=False).agg(
        {"least": "max", "most": "min", "curve": "sum", "minutes": "mean"}
    )
    trip = pairs.after.to_numpy()
    arriving = played.load[trip] / pairs.pop("minutes").clip(lower=2) / np.bincount(trip)[trip]
    # Crowding bends most where a load is near its vehicle's size.
    pairs["curve"] += (prices.crowding + 2 * prices.misfit) * arriving**2 * 0.3 / played.deviation[trip].clip(min=2)
    return Leeway(limits[0], limits[1], pairs)
