"""What a battery holds through a block. Energy is in kWh, and times are seconds.

A bus leaves full. It uses `kwh_per_km` on every km, and `kw_while_out` all the time that it is neither charging nor at
its depot. A charge adds the charger's power for its length, until the battery is full.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engines.model.blocks import BlockingProblem, ChargerRow, NightRow
from engines.model.garage import DAY
from engines.model.vehicles import VehicleType

ROUNDING_KWH = 0.01  # a battery that is no further below empty has not run out


@dataclass(frozen=True, eq=False)
class Batteries:
    """Arrays by vehicle type; index it as an array. A type that is not electric has an endless one, and uses none."""

    kwh: np.ndarray
    kwh_per_km: np.ndarray
    kw_while_out: np.ndarray

    @classmethod
    def of(cls, vehicles: Sequence[VehicleType]) -> "Batteries":
        rows = [
            (np.inf, 0, 0) if each.battery_kwh is None else (each.battery_kwh, each.kwh_per_km, each.kw_while_out)
            for each in vehicles
        ]
        return cls(*np.array(rows, float).T)

    def __getitem__(self, which: object) -> "Batteries":
        return Batteries(*(column[which] for column in vars(self).values()))

    def use(self, seconds: ArrayLike, km: ArrayLike) -> np.ndarray:
        """For so long out of the depot, and so far."""
        return self.kwh_per_km * np.asarray(km) + self.kw_while_out / 3600 * np.asarray(seconds)


def chargers_of(problem: BlockingProblem) -> pd.DataFrame:
    """By place; empty if there are none."""
    none = pd.DataFrame(columns=list(ChargerRow.__annotations__), dtype=float).astype({"place": "str"})
    return (none if problem.chargers is None else problem.chargers).set_index("place")


def charges_by_night(problem: BlockingProblem) -> bool:
    """Whether nights are planned. They are not if no depot has a charger: buses are then taken to be filled somehow."""
    depots = [] if problem.depots is None else problem.depots["depot"]
    return problem.overnight and bool(chargers_of(problem).index.isin(depots).any())


def state_of_charge(problem: BlockingProblem, moves: pd.DataFrame) -> pd.DataFrame:
    """`at_start` and `at_end` of each move, in driving order. Below 0 the bus has run out; NaN if it has none."""
    battery = Batteries.of(problem.vehicles)[problem.names.get_indexer(moves["vehicle"])]
    bus = moves.groupby(["day_type", "block"], sort=False).ngroup().to_numpy()
    before = moves[["kind", "end"]].groupby(bus).shift()
    at_depot = (before["kind"] == "pull_in") | (moves["kind"] == "pull_out")
    stood = (moves["start"] - before["end"]).fillna(0).mask(at_depot, 0).to_numpy(float)
    seconds, kw = (moves["end"] - moves["start"]).to_numpy(), moves["from"].map(chargers_of(problem)["kw"]).fillna(0)
    moving = np.where(
        moves["kind"] == "charge", kw.to_numpy(float) * seconds / 3600, -battery.use(seconds, moves["km"])
    )
    change = pd.Series(np.c_[-battery.use(stood, 0), moving].ravel()).groupby(bus.repeat(2)).cumsum()
    spilt = change.groupby(bus.repeat(2)).cummax().clip(lower=0)  # what a full battery could not take
    level = np.where(np.isfinite(battery.kwh), battery.kwh, np.nan)[:, None] + (change - spilt).to_numpy().reshape(
        -1, 2
    )
    return pd.DataFrame(level, moves.index, ["at_start", "at_end"])


def out_of_range(problem: BlockingProblem, moves: pd.DataFrame) -> np.ndarray:
    """[block, type]: whether the type would run out on one day's moves. Blocks are numbered from 0."""
    short = np.zeros((moves["block"].nunique(), len(problem.vehicles)), bool)
    for n in np.flatnonzero(np.isfinite(Batteries.of(problem.vehicles).kwh)):
        level = state_of_charge(problem, moves.assign(vehicle=problem.names[n])).min(axis=1)
        short[:, n] = level.groupby(moves["block"]).min() < -ROUNDING_KWH
    return short


def charges_of(moves: pd.DataFrame, nights: pd.DataFrame | None) -> pd.DataFrame:
    """Every charge as a `NightRow`, with whether it is `by_night`."""
    by_day = moves[moves["kind"] == "charge"].rename(columns={"from": "place"})[list(NightRow.__annotations__)]
    by_night = [] if nights is None else [nights.assign(by_night=True)]
    return pd.concat([by_day.assign(by_night=False), *by_night], ignore_index=True)


def plugs_held(problem: BlockingProblem, moves: pd.DataFrame, nights: pd.DataFrame | None) -> pd.DataFrame:
    """The charges, from when each bus takes its plug. Where days repeat, they are put on a 24-hour clock."""
    held = charges_of(moves, nights)
    held["start"] -= held["place"].map(chargers_of(problem)["connect"]).fillna(0).astype("int64")
    return around_the_clock(held) if problem.overnight else held


def around_the_clock(spans: pd.DataFrame) -> pd.DataFrame:
    """With `start` and `end` within one day. A span over midnight becomes two."""
    days = spans["start"] // DAY * DAY
    spans = spans.assign(start=spans["start"] - days, end=spans["end"] - days)
    morning = spans[spans["end"] > DAY]
    parts = [spans.assign(end=spans["end"].clip(upper=DAY)), morning.assign(start=0, end=morning["end"] - DAY)]
    return pd.concat(parts, ignore_index=True)
