"""What one day's blocks take over from others: today's, and those of the day types planned before."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem
from engines.model.connections import block_numbers, deadhead_between, successors_within
from engines.model.tasks import Tasks


@dataclass
class EarlierDays:
    """The chains of the day types planned so far. A block number keeps its vehicle type on all of them."""

    days: list[pd.DataFrame] = field(default_factory=list)
    _places: pd.DataFrame | None = None  # each way in which a trip has been run
    _blocks: int = 0

    def most_alike(self, trip_ids: pd.Series) -> pd.Series | None:
        """Each trip's block on the earlier day type that shares most trips."""
        blocks = (trip_ids.map(day.set_index("trip_id")["block"]) for day in self.days)
        return max(blocks, key=lambda block: block.count(), default=None)

    def add(self, chains: pd.DataFrame) -> None:
        """Numbers the day's blocks so that most trips stay in a block that they have on an earlier day."""
        way = ["trip_id", "shift", "vehicle"]
        numbers = pd.Series(-1, np.unique(chains["block"]))
        if self._places is not None:
            shared = chains.merge(self._places, on=way, suffixes=("", "_earlier")).value_counts(
                ["block", "block_earlier"]
            )
            pairs = shared.reset_index().drop_duplicates("block").drop_duplicates("block_earlier")
            numbers.loc[pairs["block"]] = pairs["block_earlier"].to_numpy()
        new = numbers < 0
        numbers[new] = self._blocks + np.arange(new.sum())
        self._blocks += new.sum()
        self.days.append(chains.assign(block=chains["block"].map(numbers)))
        self._places = pd.concat([self._places, self.days[-1][[*way, "block"]]]).drop_duplicates()


def links_within(problem: BlockingProblem, block: pd.Series) -> pd.DataFrame:
    """The pairs of trips that follow each other in a `block` (NaN for none), and that a bus can drive unshifted."""
    tasks, ids = Tasks.of(problem), problem.trips["trip_id"].to_numpy()
    successor = successors_within(block_numbers(block), tasks.departure)
    before = np.flatnonzero(successor >= 0)
    before = before[deadhead_between(tasks, before, successor[before]).spare >= 0]
    return pd.DataFrame({"from_trip_id": ids[before], "to_trip_id": ids[successor[before]]}, dtype="str")
