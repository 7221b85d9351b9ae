"""How a plan will fare on days that it never saw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engines.demand.estimate import reestimated
from engines.demand.sample import CountEvidence, Demand
from engines.model.line import Timetable
from engines.planning.candidates import Candidate, LineCandidates
from engines.timetable.prices import Prices
from engines.timetable.problem import LineProblem
from engines.timetable.replay import Figures, figures_of, replay

FOLDS = 3  # groups of count days that are left out in turn; more would leave too few counts in each
# Riders are left behind mostly on unusual days, which a few days' counts seldom hold. A timetable that is fitted
# to them is taken to leave this much more of them behind than its counts show.
UNUSUAL_DAYS = 0.15
LEAST_COUNTS = 3  # of a line, on either side of a fold


@dataclass(frozen=True)
class Overfit:
    """How much better a rebuilt timetable looks on the counts that it was fitted to than on others.

    `wait` is a share of the wait; the others are points of the crowded share, the load discrepancy and the share
    left behind. `of_sizes`: those hold for smaller buses on today's trips too.
    """

    wait: float = 0.0
    crowding: float = 0.0
    misfit: float = 0.0
    left_behind: float = 0.0
    of_sizes: bool = False

    @classmethod
    def pooled(cls, pairs: Sequence[tuple[Figures, Figures]]) -> "Overfit":
        """From the lines' `seen_and_unseen`. One line's pair is mostly noise, so the network's are added up."""
        seen, unseen = (sum(side, Figures()) for side in zip(*pairs, strict=True))
        return cls(
            max(unseen.waited / seen.waited - 1, 0) if seen.waited else 0,
            max(unseen.crowded_share - seen.crowded_share, 0),
            max(unseen.load_discrepancy - seen.load_discrepancy, 0),
            max(unseen.left_behind_share - seen.left_behind_share, 0),
        )

    def for_timetable(self, problem: LineProblem, timetable: Timetable, figures: Figures) -> Figures:
        """Today's trips were not fitted to the counts, but new vehicles for them were."""
        if not problem.line.is_todays(timetable):
            return self.allowed_for(
                replace(figures, left_behind=figures.left_behind * (1 + UNUSUAL_DAYS * self.of_sizes))
            )
        resized = self.of_sizes and (timetable.vehicle > problem.todays_vehicle[timetable.source]).any()
        return replace(self, wait=0).allowed_for(figures) if resized else figures

    def allowed_for(self, figures: Figures) -> Figures:
        """A rebuilt timetable's figures, as they are expected on days that were not counted."""
        return replace(
            figures,
            waited=figures.waited * (1 + self.wait),
            felt=figures.felt * (1 + self.wait),
            left_behind=figures.left_behind + self.left_behind * figures.load,
            crowded=figures.crowded + self.crowding * figures.load,
            overloaded=figures.overloaded + self.crowding * figures.load,
            misfit=figures.misfit + self.misfit * figures.desired,
        )


def folds_of_days(evidence: Sequence[CountEvidence]) -> list[list[str]]:
    """The count dates, in groups that are left out in turn. None if there is only one date."""
    days = sorted({day for each in evidence for day in each.sample.day.tolist()})
    return [days[n::FOLDS] for n in range(min(FOLDS, len(days)))] if len(days) > 1 else []


def left_out(evidence: CountEvidence, fold: int) -> np.ndarray | None:
    """Which of a line's counts are in a fold; None if either side would have too few.

    Where a single day was counted, the fold is a share of its trips.
    """
    days, number = np.unique(evidence.sample.day, return_inverse=True)
    folds = min(FOLDS, len(days)) if len(days) > 1 else FOLDS
    out = (number if len(days) > 1 else np.arange(len(number))) % folds == fold % folds
    return out if min(out.sum(), (~out).sum()) >= LEAST_COUNTS else None


def seen_and_unseen(
    line: LineCandidates, chosen: Candidate, evidence: CountEvidence, prices: Prices, fold: int
) -> tuple[Figures, Figures]:
    """A fold's riders on two timetables drawn at these prices: one from all the counts, and one from the others."""
    if (out := left_out(evidence, fold)) is None:
        return Figures(), Figures()
    problem, prices, riders = line.problem, line.own(prices), demand_of(line.problem, evidence, out)
    blind = LineCandidates.of(replace(problem, demand=demand_of(problem, evidence, ~out)), line.goal)
    seen, unseen = (_scored(line, each.best_at(prices, chosen), riders) for each in (line, blind))
    return seen, unseen


def left_out_figures(
    line: LineCandidates, evidence: CountEvidence, final: Timetable, overfit: Overfit, folds: Sequence[Sequence[str]]
) -> list[tuple[Figures, Figures]]:
    """Today's figures and the final timetable's with the riders of each fold, less what having seen them is worth."""
    problem, results = line.problem, []
    for fold in folds:
        before = after = Figures()
        if (out := np.isin(evidence.sample.day, fold)).sum() >= LEAST_COUNTS:
            riders = demand_of(problem, evidence, out)
            before, after = _scored(line, problem.today, riders), _scored(line, final, riders)
        results.append((before, overfit.for_timetable(problem, final, after)))
    return results


def demand_of(problem: LineProblem, evidence: CountEvidence, counts: np.ndarray) -> Demand:
    return reestimated(problem.demand, problem.line, evidence.sample.only(counts), evidence.width)


def _scored(line: LineCandidates, timetable: Timetable, riders: Demand) -> Figures:
    return as_one_outcome(line.problem, timetable, riders, line.goal.period_minutes)


def as_one_outcome(problem: LineProblem, timetable: Timetable, riders: Demand, period_minutes: int) -> Figures:
    """The figures for riders who really came, to whom no spread is added."""
    played = replay(problem, timetable, riders)
    return figures_of(replace(played, deviation=0 * played.deviation), timetable.vehicle, period_minutes)
