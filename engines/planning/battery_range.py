"""Which of today's blocks each battery bus could run as they are."""

from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from engines.blocking.electric.solve import with_charging
from engines.blocking.pricing import result_of
from engines.model.blocks import BlockingProblem
from engines.model.energy import ROUNDING_KWH, state_of_charge
from engines.model.network import Network
from engines.model.vehicles import VehicleType
from engines.planning.todays_blocks import as_they_are


class BlockInRange(TypedDict):
    """By energy alone, and with every plug free. A block that no bus could drive whole has its hardest part."""

    day_type: str
    block_id: str
    vehicle: str
    kwh: float  # that it takes with no charge on the way
    lacking_kwh: float  # at the lowest, even if it charges wherever it has time
    runs: str  # "on one charge", "with charging" or "no"


def todays_blocks_in_range(network: Network, vehicles: tuple[VehicleType, ...]) -> pd.DataFrame:
    """`BlockInRange`s. There are none if the feed has no blocks."""
    name, tables = vehicles[0].name, [pd.DataFrame(columns=list(BlockInRange.__annotations__))]
    today = network.trips_by_day().query("block_id != ''").assign(vehicle=name, largest_vehicle=name)
    for _, own in today.groupby("day_type", sort=False):
        problem, chains = as_they_are(network, vehicles, own)
        electric = [each for each in vehicles if each.battery_kwh is not None]
        tables += [_on(replace(problem, overnight=False), chains, each) for each in electric]
    return pd.concat(tables[1:] or tables, ignore_index=True)


def _on(problem: BlockingProblem, chains: pd.DataFrame, vehicle: VehicleType) -> pd.DataFrame:
    chains = chains.assign(vehicle=vehicle.name)
    plain, block_id = result_of(problem, chains).moves, chains.groupby("block").block_id.first()
    if problem.depots is not None:
        chains["depot"] = chains.block.map(plain.groupby("block")["from"].first())
        chains = chains.assign(
            depot=chains.depot.where(chains.depot.isin(problem.depots.depot), problem.depots.depot.iloc[0])
        )
    uncharged, charged = (
        state_of_charge(problem, moves).min(axis=1).groupby(moves.block.map(block_id), sort=False).min()
        for moves in (plain, with_charging(problem, chains, alone=True).moves)
    )
    charged = np.maximum(charged[uncharged.index], uncharged)
    runs = np.select([uncharged >= -ROUNDING_KWH, charged >= -ROUNDING_KWH], ["on one charge", "with charging"], "no")
    return pd.DataFrame(
        {
            "day_type": chains.day_type.iloc[0],
            "block_id": uncharged.index,
            "vehicle": vehicle.name,
            "kwh": (vehicle.battery_kwh - uncharged).round(1).to_numpy(),
            "lacking_kwh": (0.0 - charged).clip(lower=0).round(1).to_numpy(),
            "runs": runs,
        }
    )
