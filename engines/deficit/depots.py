"""Two rules that deficit functions cannot see, applied to finished blocks: the longest wait, and depots."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engines.deficit.blocks import Blocks, cheapest_assignment


def cut_long_waits(blocks: Blocks, depots: pd.DataFrame | None) -> Blocks:
    """Ends a block where its bus would stand too long and has no time to visit the block's nearest depot."""
    cut = _waits_too_long(blocks)
    if depots is not None:
        nearest = _pull_km(blocks, depots).argmin(axis=1)[blocks.block]
        cut &= ~_visit_fits(blocks, depots)[np.arange(len(cut)), nearest]
    return replace(blocks, before=np.where(cut, -1, blocks.before))


def assign_depots(blocks: Blocks, depots: pd.DataFrame) -> np.ndarray | None:
    """The depot of each block, for the fewest km within the capacities; None if the blocks do not fit."""
    km = _pull_km(blocks, depots)
    trip, depot = np.nonzero(_waits_too_long(blocks)[:, None] & ~_visit_fits(blocks, depots))
    km[blocks.block[trip], depot] = np.inf
    chosen = cheapest_assignment(km, depots["capacity"].to_numpy(float, na_value=np.inf))
    return None if chosen is None else depots["depot"].to_numpy()[chosen]


def _gaps(blocks: Blocks) -> np.ndarray:
    """From the end of the last layover to each departure."""
    day = blocks.day
    return day.departure + blocks.shift - (day.ready - day.instant + blocks.shift)[blocks.before]


def _waits_too_long(blocks: Blocks) -> np.ndarray:
    return (blocks.before >= 0) & (_gaps(blocks) - blocks.deadheads[0] > blocks.day.longest_wait)


def _round_trip(blocks: Blocks, depots: pd.DataFrame, arriving: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """Seconds and km, by pair of trips and depot, of a pull-in after one trip and a pull-out before the other."""
    day, places = blocks.day, blocks.day.roads.places.get_indexer(depots["depot"])
    pull_in = day.roads.depot_drive(day.end[arriving, None], places)
    return np.add(pull_in, day.roads.depot_drive(places, day.origin[leaving, None]))


def _visit_fits(blocks: Blocks, depots: pd.DataFrame) -> np.ndarray:
    seconds, _ = _round_trip(blocks, depots, blocks.before, np.arange(blocks.day.size))
    return seconds <= _gaps(blocks)[:, None]


def _pull_km(blocks: Blocks, depots: pd.DataFrame) -> np.ndarray:
    """By block and depot; infinite where the depot cannot serve the block."""
    first = np.flatnonzero(blocks.before < 0)
    last = np.setdiff1d(np.arange(blocks.day.size), blocks.before)
    seconds, km = _round_trip(blocks, depots, last[np.argsort(blocks.block[last])], first)
    owner = depots.reindex(columns=["operator"])["operator"].astype(object).fillna("").to_numpy()
    serves = (owner == "") | (owner == blocks.day.operator[first, None])
    return np.where(np.isfinite(seconds) & serves, km, np.inf)
