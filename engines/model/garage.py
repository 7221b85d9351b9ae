"""The garage's rules for blocks, and what its schedulers avoid. Times are seconds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

UNPLACED_DEPOT = "(depot)"  # where buses pull out from when no depot is given
SHORTEST_DEPOT_STAY = 1800  # a driver is paid through a shorter break, so it saves nothing
LATE = 300  # a departure that is later than this counts as late
DAY = 24 * 3600
USUAL_LONGEST_BLOCK = 20 * 3600  # leaves the night for fuelling and cleaning
LONGEST_PULLS = 4 * 3600  # both together; no garage is further from its routes
# One route runs through to another by design if it does so this often in a day, and at this share of the links that
# leave the first or reach the second. A link with a longer gap is two spells of work.
THROUGH_LINKS, THROUGH_SHARE, THROUGH_GAP = 3, 0.25, 3600


@dataclass(frozen=True)
class GarageRules:
    """The defaults leave money as the only objective.

    pull, pull_km: each pull-out and pull-in, where there are no depots.
    route_change, relink: penalties in paid seconds, for a change of route or a visit to the depot, and for breaking a
        link of today's blocks.
    lateness: the penalty in paid seconds for each second by which a trip is expected to leave late.
    """

    pull: int = 0
    pull_km: float = 0.0
    route_change: float = 0.0
    relink: float = 0.0
    lateness: float = 0.0


def back_in_time(longest_block: float, pulls: float) -> float:
    """The limit, lowered so that a bus is back from such `pulls` before it leaves again on the next day."""
    return min(longest_block, DAY - min(pulls, LONGEST_PULLS)) if np.isfinite(longest_block) else np.inf


def through_routes(links: pd.DataFrame) -> pd.DataFrame:
    """The pairs `from_route`, `to_route` that interline by design. Today's `links` add `day_type` and `gap`."""
    ends = ["from_route", "to_route"]
    pairs = links[links.gap <= THROUGH_GAP].groupby(["day_type", *ends]).size().rename("links").reset_index()
    fewer = np.minimum(*(pairs.groupby(["day_type", end]).links.transform("sum") for end in ends))
    by_design = (pairs.links >= np.maximum(THROUGH_LINKS, THROUGH_SHARE * fewer)) & (pairs.from_route != pairs.to_route)
    return pairs.loc[by_design, ends].drop_duplicates(ignore_index=True)
