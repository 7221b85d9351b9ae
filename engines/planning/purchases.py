"""Which buses to buy: what a plan's fleet costs in a year, the mixes that are worth planning, and the best of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, comb

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem, BlockingResult

Mix = tuple[int, ...]  # a number of buses for each vehicle type

DAYS_A_YEAR = 365
# Each mix takes a whole plan, so the mixes together have about so many of a day's trips, within these numbers of them.
TRIPS_TO_PLAN, MIXES = 10_000, (15, 120)
MOST_LOTS = 4


@dataclass(frozen=True)
class YearlyCost:
    """A plan's year. One fleet serves all day types, and each of its buses is paid for on every day, used or not.

    running: distance and paid time. By type, `fleet` is the most buses that any day uses and `a_bus` the year of one.
    """

    running: float
    fleet: tuple[int, ...]
    a_bus: tuple[float, ...]

    @classmethod
    def of(cls, problem: BlockingProblem, result: BlockingResult, calendar_days: int) -> "YearlyCost":
        """The day types' dates lie within `calendar_days`, which stand for the year; at least a week does."""
        blocks, a_day = result.moves.drop_duplicates(["day_type", "block"]), problem.rates.bus()
        dates = pd.Series({day.name: day.dates for day in problem.day_types})
        used = pd.crosstab(blocks.day_type, blocks.vehicle).reindex(dates.index, columns=problem.names, fill_value=0)
        running = dates @ (result.days.cost[dates.index] - used @ a_day) * DAYS_A_YEAR / max(calendar_days, 7)
        return cls(float(running), tuple(map(int, used.max())), tuple(map(float, a_day * DAYS_A_YEAR)))

    def total(self, owned: Mix, bought: Mix) -> float:
        """With every bus that is bought. Owned buses that the plan has no use for are taken to be sold."""
        return self.total_unsold(owned, bought) - float(np.dot(self.freed(owned), self.a_bus))

    def total_unsold(self, owned: Mix, bought: Mix) -> float:
        """The same, if they have to be kept."""
        return self.running + float(np.add(owned, bought) @ np.array(self.a_bus))

    def needs(self, owned: Mix) -> Mix:
        """The purchases that the plan uses."""
        return tuple(max(used - own, 0) for used, own in zip(self.fleet, owned, strict=True))

    def freed(self, owned: Mix) -> Mix:
        """Owned buses that it has no use for. They are used before any that are bought."""
        return tuple(max(own - used, 0) for used, own in zip(self.fleet, owned, strict=True))


def mixes_to_plan(on_offer: np.ndarray, wanted: np.ndarray, most: int, trips: int) -> tuple[list[Mix], int]:
    """The mixes of at most `most` purchases among the types `on_offer`, and the size of the lots that they come in.

    That is every mix, if there are few for a day of so many `trips`. Otherwise only the types are tried that are
    `wanted` by a plan with no limit.
    """
    types, lot, affordable = np.flatnonzero(on_offer), 1, np.clip(TRIPS_TO_PLAN // trips, *MIXES)
    if comb(most + len(types), most) > affordable:
        types = np.flatnonzero(on_offer & wanted) if (on_offer & wanted).any() else types
    if comb(most + len(types), most) > affordable:
        lots = max(n for n in range(1, MOST_LOTS + 1) if n == 1 or comb(n + len(types), n) <= affordable)
        lot = ceil(most / lots)
    counts = [range(0, most + 1, lot) if n in types else (0,) for n in range(len(on_offer))]
    return sorted((mix for mix in product(*counts) if sum(mix) <= most), key=sum), lot


def is_every_mix(mixes: Sequence[Mix], on_offer: np.ndarray, most: int) -> bool:
    return len(mixes) == comb(most + int(on_offer.sum()), most)


def best_mix(costs: Mapping[Mix, float], most: int) -> Mix | None:
    """The cheapest of at most so many buses, if there is any; of equally cheap ones, the smallest."""
    within = (mix for mix in costs if sum(mix) <= most)
    return min(within, key=lambda mix: (round(costs[mix], 2), sum(mix)), default=None)


def worth_buying(costs: Mapping[Mix, float], noise: float) -> Mix:
    """The smallest purchase that no other beats by more than the `noise`."""
    least = min(costs.values())
    return min((mix for mix in costs if costs[mix] <= least + noise), key=lambda mix: (sum(mix), costs[mix]))
