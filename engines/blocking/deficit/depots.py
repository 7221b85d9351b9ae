"""Two rules that deficit functions cannot see, applied to finished blocks: the longest wait, and depots."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engines.blocking.deficit.blocks import FifoBlocks, cheapest_assignment
from engines.model.connections import depot_visit_fits, waits_too_long


def cut_long_waits(blocks: FifoBlocks, depots: pd.DataFrame | None) -> FifoBlocks:
    """Ends a block where its bus would stand too long and has no time to visit the block's nearest depot."""
    cut = _waits_too_long(blocks)
    if depots is not None:
        nearest = _pull_km(blocks, depots).argmin(axis=1)[blocks.block]
        cut &= ~_visit_fits(blocks, depots)[np.arange(len(cut)), nearest]
    return replace(blocks, before=np.where(cut, -1, blocks.before))


def assign_depots(blocks: FifoBlocks, depots: pd.DataFrame) -> np.ndarray | None:
    """The depot of each block, for the fewest km within the capacities; None if the blocks do not fit."""
    km = _pull_km(blocks, depots)
    trip, depot = np.nonzero(_waits_too_long(blocks)[:, None] & ~_visit_fits(blocks, depots))
    km[blocks.block[trip], depot] = np.inf
    chosen = cheapest_assignment(km, depots["capacity"].to_numpy(float, na_value=np.inf))
    return None if chosen is None else depots["depot"].to_numpy()[chosen]


def _waits_too_long(blocks: FifoBlocks) -> np.ndarray:
    return (blocks.before >= 0) & waits_too_long(blocks.day.tasks, np.arange(blocks.day.size), blocks.deadheads)


def _visit_fits(blocks: FifoBlocks, depots: pd.DataFrame) -> np.ndarray:
    """By trip and depot: whether the bus can come to the trip by way of the depot."""
    layers = np.arange(len(depots))[:, None]  # of the first type; all take the same time
    return depot_visit_fits(blocks.day.tasks, layers, blocks.before, np.arange(blocks.day.size), blocks.shift).T


def _pull_km(blocks: FifoBlocks, depots: pd.DataFrame) -> np.ndarray:
    """By block and depot, the km of the pull-out and the pull-in; infinite where the depot cannot serve the block."""
    day, first = blocks.day, np.flatnonzero(blocks.before < 0)
    last, places = np.setdiff1d(np.arange(day.size), blocks.before), day.deadheads.places.get_indexer(depots["depot"])
    pull_in = day.deadheads.slowest(day.destination[last[np.argsort(blocks.block[last])], None], places)
    seconds, km = np.add(pull_in, day.deadheads.slowest(places, day.origin[first, None]))
    return np.where(np.isfinite(seconds) & day.served_by[first], km, np.inf)
