"""Keeps a plan that follows our own from reshuffling the blocks that nothing has touched."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from engines.blocking.check import faults
from engines.model.blocks import BlockingProblem, BlockingResult, NoFeasiblePlan
from engines.model.network import Network


def solve_steadily(
    solve: Callable[[BlockingProblem], BlockingResult],
    problem: BlockingProblem,
    network: Network,
    planned: pd.DataFrame,
    min_gain: float,
) -> BlockingResult:
    """Keep each of today's blocks whose trips all still run as they did, and plan the rest around them.

    All are planned afresh only if that is the one way to keep the rules, or if no trip has changed and it saves more
    than the share `min_gain`. `planned` trips have their `trip_id` in the problem.
    """
    afresh = solve(problem)
    block = problem.trips.trip_id.map(_untouched(network, planned))
    frozen = block.notna() | problem.column("frozen", False)
    trips = problem.trips.assign(block_id=block.fillna(problem.trips.block_id), frozen=frozen)
    try:
        kept = solve(replace(problem, trips=trips))
    except NoFeasiblePlan:
        return afresh
    dates = network.day_types.dates
    gain = 1 - (afresh.days.cost * dates).sum() / (kept.days.cost * dates).sum()
    # Frozen blocks are excused from some rules, so they are checked without that excuse.
    if (frozen.all() and gain > min_gain + 1e-9) or faults(problem, kept):
        return afresh
    return replace(kept, days=kept.days.assign(lower_bound=afresh.days.lower_bound))


def _untouched(network: Network, planned: pd.DataFrame) -> pd.Series:
    """Today's block, by the problem's trip id, where the whole block is unchanged on every day type."""
    today = network.trips[network.trips.block_id != ""]
    days = network.day_types.services.explode().value_counts()
    due = today.service_id.map(days).groupby(today.block_id).sum()
    same = planned[planned.departure == planned.source_trip_id.map(today.departure)]
    block = same.source_trip_id.map(today.block_id)
    whole = block.map(block.value_counts()) == block.map(due)
    return block[whole].groupby(same.trip_id).first()
