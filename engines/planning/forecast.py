"""How a plan will fare on days that it never saw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engines.demand.estimate import reestimated
from engines.demand.model import Demand, Sample
from engines.line import Timetable
from engines.planning.options import LineOptions
from engines.timetable.prices import Prices
from engines.timetable.problem import LineProblem
from engines.timetable.replay import Figures, figures_of, replay

FOLDS = 3
LEAST_COUNTS = 3  # of a line, on either side of a fold


@dataclass(frozen=True, eq=False)
class Evidence:
    """A line's counts, and the width over which they are smoothed."""

    sample: Sample
    width: float

    def riders(self, problem: LineProblem, counts: np.ndarray) -> Demand:
        return reestimated(problem.demand, problem.line, self.sample.only(counts), self.width)


@dataclass(frozen=True)
class Flattery:
    """How much better a rebuilt timetable looks on the counts that it was fitted to than on others.

    `wait` is a share of the wait; the other two are points of the crowded share and of the load discrepancy.
    """

    wait: float = 0.0
    crowding: float = 0.0
    misfit: float = 0.0

    def removed(self, figures: Figures) -> Figures:
        return replace(
            figures,
            waited=figures.waited * (1 + self.wait),
            crowded=figures.crowded + self.crowding * figures.load,
            misfit=figures.misfit + self.misfit * figures.desired,
        )


def folds_of_days(evidence: Sequence[Evidence]) -> list[list[str]]:
    """The count dates, in groups that are left out in turn. None if there is only one date."""
    days = sorted({day for each in evidence for day in each.sample.day.tolist()})
    return [days[n::FOLDS] for n in range(min(FOLDS, len(days)))] if len(days) > 1 else []


def seen_and_unseen(line: LineOptions, evidence: Evidence, prices: Prices, fold: int) -> tuple[Figures, Figures]:
    """A fold's riders on two timetables drawn at these prices: one from all the counts, and one from the others.

    Where a single day was counted, the fold is a share of its trips.
    """
    days, number = np.unique(evidence.sample.day, return_inverse=True)
    folds = min(FOLDS, len(days)) if len(days) > 1 else FOLDS
    out = (number if len(days) > 1 else np.arange(len(number))) % folds == fold % folds
    if min(out.sum(), (~out).sum()) < LEAST_COUNTS:
        return Figures(), Figures()
    problem, prices, riders = line.problem, line.own(prices), evidence.riders(line.problem, out)
    blind = LineOptions(replace(problem, demand=evidence.riders(problem, ~out)), line.goal)
    return scored(line, line.best_at(prices, line.chosen), riders), scored(
        line, blind.best_at(prices, line.chosen), riders
    )


def flattery_of(pairs: Sequence[tuple[Figures, Figures]]) -> Flattery:
    """One line's pair is mostly noise, so the network's are pooled."""
    seen, unseen = (sum(side, Figures()) for side in zip(*pairs, strict=True))
    return Flattery(
        max(unseen.waited / seen.waited - 1, 0) if seen.waited else 0,
        max(unseen.crowded_share - seen.crowded_share, 0),
        max(unseen.load_discrepancy - seen.load_discrepancy, 0),
    )


def left_out_figures(
    line: LineOptions, evidence: Evidence, final: Timetable, flattery: Flattery, folds: Sequence[Sequence[str]]
) -> list[tuple[Figures, Figures]]:
    """Today's figures and the final timetable's with the riders of each fold, less what having seen them is worth."""
    problem, results = line.problem, []
    for fold in folds:
        before = after = Figures()
        if (out := np.isin(evidence.sample.day, fold)).sum() >= LEAST_COUNTS:
            riders = evidence.riders(problem, out)
            before, after = scored(line, problem.today, riders), scored(line, final, riders)
        results.append((before, after if problem.line.is_todays(final) else flattery.removed(after)))
    return results


def scored(line: LineOptions, timetable: Timetable, riders: Demand) -> Figures:
    """The riders are one outcome, so no spread is added to them."""
    played = replay(line.problem, timetable, riders)
    return figures_of(replace(played, deviation=0 * played.deviation), timetable.vehicle, line.goal.period_minutes)
