"""The three stages of Ceder's algorithm for the vehicle-type scheduling problem, with a record of every step."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engines.blocking.deficit.blocks import FifoBlocks
from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.reduction import Change, Scheduler, reduce_fleet
from engines.blocking.deficit.schedule import DeficitSchedule
from engines.blocking.deficit.urdhc import Rule

STEP_COLUMNS = [
    *("step", "stage", "action", "terminal", "vehicle", "buses"),
    *("trip_id", "from", "to", "to_vehicle", "start", "end", "shift"),
]


@dataclass(eq=False)
class ThreeStages:
    """One pass through the algorithm. `stages` holds the cheapest blocks that each stage saw."""

    day: DeficitDay
    rule: Rule
    scheduler: Scheduler | None = None
    stages: dict[int, FifoBlocks] = field(default_factory=dict)
    _rows: list[tuple[object, ...]] = field(default_factory=list)
    _step: int = 0

    def through(self, least_fleet: int) -> "ThreeStages":
        """Runs the stages. `least_fleet` is a lower bound, at which the search for deadheads can stop."""
        self._stage(1, DeficitSchedule(self.day, by_type=False), least_fleet)
        if len(np.unique(self.day.rank)) > 1:
            by_type = DeficitSchedule(self.day, by_type=True)
            self._stage(2, by_type, least_fleet)
            if self.stages[2].buses > self.stages[1].buses:
                by_type.allow_substitution()
                self._stage(3, by_type, least_fleet)
        return self

    @property
    def best(self) -> FifoBlocks:
        return min(self.stages.values(), key=lambda blocks: (blocks.cost, blocks.buses))

    def steps(self) -> pd.DataFrame:
        """One row for each trip that a step changes, and one that opens each stage: see docs/deficit-method.md."""
        steps = pd.DataFrame(self._rows, columns=STEP_COLUMNS)
        return steps.astype(dict.fromkeys(["start", "end", "shift"], "int64"))

    def _stage(self, stage: int, schedule: DeficitSchedule, least_fleet: int) -> None:
        self._step += 1
        self._rows.append((self._step, stage, "start", "", "", schedule.buses, "", "", "", "", 0, 0, 0))
        seen = [FifoBlocks.fifo(schedule)]
        for change in reduce_fleet(schedule, self.rule, least_fleet, self.scheduler):
            self._record(stage, schedule, change)
            if schedule.substitutes:  # a bus saved here can cost more than it saves, so each step is priced
                seen = [min(FifoBlocks.fifo(schedule), *seen, key=lambda blocks: blocks.cost)]
        self.stages[stage] = seen[0] if schedule.substitutes else FifoBlocks.fifo(schedule)

    def _record(self, stage: int, schedule: DeficitSchedule, change: Change) -> None:
        self._step += 1
        day = self.day
        lowered = ("", "") if change.function is None else schedule.label(change.function)
        head = (self._step, stage, "tidy" if change.function is None else "chain", *lowered, schedule.buses)
        for trip in dict.fromkeys(placement.trip for placement in change.placements):
            shift = schedule.shift[trip]
            places = (schedule.label(schedule.home[trip])[0], *schedule.label(schedule.target[trip]))
            self._rows.append(
                (*head, day.trip_id[trip], *places, day.ready[trip] + shift, schedule.arrival[trip], shift)
            )
