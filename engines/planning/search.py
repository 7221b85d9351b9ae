"""The state of the search for one day type's plan. Each step takes one and returns the next."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from engines.demand.sample import CountEvidence
from engines.model.blocks import BlockingProblem
from engines.model.line import Timetable
from engines.planning.candidates import TODAY, Candidate, LineCandidates
from engines.planning.forecast import Overfit
from engines.planning.goal import Goal, Steering, Yardstick
from engines.timetable.problem import LineProblem
from engines.timetable.replay import Figures

LARGE_ARRAYS = 50_000  # passing times; with fewer, two threads only wait for each other
BISECTIONS = 16  # of a range of prices, which finds the price to within 0.03%


@dataclass(frozen=True, eq=False)
class DayProblem:
    """One day type. `lines` may change; the riders of lines that another day type settled count toward the goal too.

    `blocking(timetables)` lists the trips of those timetables first, in order, and then the day's other trips.
    `terminals` names the places that the lines number. `budget` is the part of today's cost that is certain.
    """

    lines: Sequence[LineProblem]
    evidence: Sequence[CountEvidence]
    blocking: Callable[[Sequence[Timetable]], BlockingProblem]
    terminals: Sequence[str]
    cost_today: float
    budget: float
    settled_before: Figures = field(default_factory=Figures)
    settled_after: Figures = field(default_factory=Figures)


@dataclass(frozen=True, eq=False)
class SearchState:
    """`chosen` has one candidate for each of `lines`. `todays_blocking` is the problem of blocking today's trips."""

    day: DayProblem
    goal: Goal
    yardstick: Yardstick
    todays_blocking: BlockingProblem
    threads: Executor
    lines: tuple[LineCandidates, ...]
    chosen: tuple[Candidate, ...]
    steering: Steering
    overfit: Overfit = field(default_factory=Overfit)

    @classmethod
    def start(cls, day: DayProblem, goal: Goal, threads: Executor) -> "SearchState":
        """With today's timetables chosen."""
        lines = tuple(threads.map(lambda problem: LineCandidates.of(problem, goal), day.lines))
        riders = sum((line.allowance.to_match for line in lines), day.settled_before)
        riders = goal.riders_limit(riders)
        yardstick = Yardstick(riders, day.cost_today, day.budget, any(line.allowance.outgrown for line in lines))
        steering = Steering(goal.first_prices(yardstick), riders.mean_wait_minutes)
        blocking = day.blocking([line.today for line in day.lines])
        return cls(day, goal, yardstick, blocking, threads, lines, tuple(line.today for line in lines), steering)

    @property
    def pairs(self) -> list[tuple[LineCandidates, Candidate]]:
        return list(zip(self.lines, self.chosen, strict=True))

    def choosing(self, candidates: Iterable[Candidate]) -> "SearchState":
        return replace(self, chosen=tuple(candidates))

    def expected(self, candidate: Candidate) -> Figures:
        """A line's figures, as they are expected on days that were not counted."""
        return candidate.figures if candidate.name == TODAY else self.overfit.allowed_for(candidate.figures)

    def total(self, candidates: Iterable[Candidate]) -> Figures:
        """The same for the whole day."""
        return sum(map(self.expected, candidates), self.day.settled_after)

    def by_line(self, values: np.ndarray) -> list[np.ndarray]:
        """Values for the trips of the blocking problem, split among the chosen timetables."""
        return np.split(values, np.cumsum([len(each.timetable) for each in self.chosen]))[:-1]


def threads_for(lines: Sequence[LineProblem]) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(2 if sum(problem.line.offsets.size for problem in lines) > LARGE_ARRAYS else 1)


def least_price(holds: Callable[[float], bool], around: float, reach: float) -> float:
    """The least price at which a condition holds, within a factor `reach` of `around`. Higher prices must help it."""
    low, high = around / reach, around * reach
    for _ in range(BISECTIONS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
