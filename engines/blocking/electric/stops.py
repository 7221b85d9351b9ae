"""What the search decided, as tables for `engines.blocking.pricing`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.blocking.electric.annealing import AFTER, NIGHT, OUT, ElectricBlocks
from engines.blocking.electric.day import NONE
from engines.model.blocks import BlockingProblem
from engines.model.energy import chargers_of


@dataclass(frozen=True, eq=False)
class Charging:
    """For one day's trips: whether a `visit` to the depot follows each; `ChargingStop`s; and `NightRow`s."""

    visit: np.ndarray
    stops: pd.DataFrame
    nights: pd.DataFrame

    @classmethod
    def of(cls, problem: BlockingProblem, blocks: ElectricBlocks, chains: pd.DataFrame) -> "Charging":
        """`chains` has each trip's `trip_id` and `block`. The tables have no day type yet."""
        state, places = blocks.state, chargers_of(problem).index

        def rows(which: int, among: np.ndarray) -> pd.DataFrame:
            at = np.flatnonzero(among & (blocks.ways["charger"][:, which] != NONE))
            way = blocks.ways[at, which]
            times = {
                "sets_off": way["opens"] - way["approach"],
                "arrives": way["opens"],
                "start": way["start"],
                "end": way["end"],
                "leaves": way["closes"],
                "reaches": way["closes"] + way["onward"],
            }
            own = chains[["trip_id", "block"]].iloc[at].assign(after=which != OUT, place=places[way["charger"]])
            return own.assign(**{name: each.round().astype("int64") for name, each in times.items()})

        stops = pd.concat([rows(OUT, state["first"] == np.arange(len(state))), rows(AFTER, np.ones(len(state), bool))])
        nights = rows(NIGHT, state["next"] == NONE)[["block", "place", "start", "end"]]
        visit = blocks.ways["visit"][:, AFTER].astype(bool)
        return cls(visit, stops.drop(columns="block"), nights[nights["end"] > nights["start"]])
