"""How a plan will fare on days that it never saw."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from engines.demand.estimate import reestimated
from engines.demand.model import Demand, Sample
from engines.line import Timetable
from engines.planning.options import LineOptions
from engines.timetable.prices import Prices
from engines.timetable.replay import Figures, figures_of, replay

MOST_FOLDS = 3
LEAST_COUNTS = 3  # of a line, on either side of a fold


@dataclass(frozen=True, eq=False)
class PlannedLine:
    """A line with its final timetable, on the vehicles really assigned, and all that went into choosing it."""

    options: LineOptions
    prices: Prices
    sample: Sample
    width: float
    timetable: Timetable


def folds_of_days(lines: Sequence[PlannedLine]) -> list[list[str]]:
    """The count dates, in groups that are left out in turn. None if there is only one date."""
    days = sorted({day for line in lines for day in line.sample.day.tolist()})
    return [days[n::MOST_FOLDS] for n in range(min(MOST_FOLDS, len(days)))] if len(days) > 1 else []


def left_out_figures(line: PlannedLine, folds: Sequence[Sequence[str]]) -> list[tuple[Figures, Figures]]:
    """Today's figures and the plan's, with the riders of each fold.

    The plan has seen those riders, which flatters it. So the line is planned again at the same prices, once with the
    fold and once without, and what seeing it was worth is taken back.
    """
    problem, goal = line.options.problem, line.options.goal
    rebuilt = not problem.line.is_todays(line.timetable)
    with_all = _replanned(line, problem.demand) if rebuilt else line.timetable

    def scored(timetable: Timetable, riders: Demand) -> Figures:
        played = replay(problem, timetable, riders)  # the fold is one outcome, so no spread is added to it
        return figures_of(replace(played, deviation=0 * played.deviation), timetable.vehicle, goal.period_minutes)

    results = []
    for fold in folds:
        out = np.isin(line.sample.day, fold)
        if min(out.sum(), (~out).sum()) < LEAST_COUNTS:
            results.append((Figures(), Figures()))
            continue
        riders = reestimated(problem.demand, problem.line, line.sample.only(out), line.width)
        after = scored(line.timetable, riders)
        if rebuilt:
            without = _replanned(line, reestimated(problem.demand, problem.line, line.sample.only(~out), line.width))
            flattery = np.subtract(astuple(scored(without, riders)), astuple(scored(with_all, riders)))
            after = replace(after + Figures(*flattery), headways=after.headways, unevenness=after.unevenness)
        results.append((scored(problem.today, riders), after))
    return results


def _replanned(line: PlannedLine, demand: Demand) -> Timetable:
    options = LineOptions(replace(line.options.problem, demand=demand), line.options.goal)
    prices = line.options.own(line.prices)
    if options.exact is not None:
        return options.exact.best(prices, line.timetable, sweeps=1)[0]
    best = min(
        options.options, key=lambda option: options.price(option, prices)[0] + prices.wait * option.played.waited.sum()
    )
    return replace(best.timetable, vehicle=options.price(best, prices)[1])
