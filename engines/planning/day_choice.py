"""What planning one day type comes to, by whichever method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engines.model.line import Timetable
from engines.planning.candidates import Candidate, LineCandidates
from engines.planning.forecast import Overfit
from engines.planning.goal import Goal, Yardstick
from engines.timetable.prices import Prices


@dataclass(frozen=True, eq=False)
class NewTimetables:
    """By line: `timetables`, with the least vehicle that each trip needs, and for a changed route what was `changed`.

    By trip of their blocking problem: its `block`, and the `largest` type that it may get, or None for any.
    """

    timetables: Sequence[Timetable]
    block: np.ndarray
    largest: np.ndarray | None = None
    changed: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class DayChoice:
    """`best` meets the goal, and has the `chosen` candidates of `lines`.

    With none, today's timetable and blocks stay. `missed` then says how the last plan that was tried fell short,
    unless it merely gained too little.
    """

    best: NewTimetables | None
    lines: Sequence[LineCandidates]
    chosen: Sequence[Candidate]
    prices: Prices
    overfit: Overfit
    yardstick: Yardstick
    missed: str


def gains_too_little(goal: Goal, today: Yardstick, measure: float, margin: float = 0) -> bool:
    """Whether a change has to earn its place, and that measure does not come within a share `margin` of doing so."""
    asked = goal.measure(today.riders, today.cost) * (1 - goal.least_gain + margin)
    return bool(goal.least_gain) and not today.outgrown and measure > asked
