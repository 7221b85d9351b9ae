"""The layover that a trip needs after it, in seconds. Today's blocks are evidence of what is enough."""

import numpy as np
import pandas as pd

from engines.model.deadheads import DeadheadTable

LAYOVER_SHARE = 0.1  # of the running time: a common rule of thumb
LEAST_LAYOVER = 300
DEFAULT_LAYOVER_IN_WORDS = "a tenth of the running time and at least five minutes, but no more than the trip has today"


def usual_layover(running: pd.Series) -> pd.Series:
    """The default, before today's blocks are taken as evidence."""
    return np.maximum(running * LAYOVER_SHARE // 60 * 60, LEAST_LAYOVER)


def asked_layover(running: pd.Series, share: pd.Series, least: pd.Series) -> pd.Series:
    """By trip, what the agency's rules ask: a share of the running time, with a floor. NaN where neither is set."""
    return np.fmax(np.ceil(running * share / 60 - 1e-9) * 60, least.mask(least.isna() & share.notna(), LEAST_LAYOVER))


def time_for_layover(pairs: pd.DataFrame, deadheads: DeadheadTable, *, at_best: bool = False) -> pd.Series:
    """For two trips in a row, the `gap` between them less the deadhead between the terminals `from` and `to`.

    The deadhead is taken at its slowest or, `at_best`, at its fastest. It is minus infinity where there is none.
    """
    ends = (deadheads.places.get_indexer(pairs[end]) for end in ("from", "to"))
    return pairs.gap - (deadheads.fastest(*ends) if at_best else deadheads.slowest(*ends)[0])


def layovers(
    trips: pd.DataFrame, asked: pd.Series, todays_links: pd.DataFrame, linked: pd.Series, deadheads: DeadheadTable
) -> pd.Series:
    """By trip: what is `asked` or, where that is NaN, the default. Linked and frozen trips ask only what they have.

    `trips` has `running` and `frozen`, by trip id. `todays_links` has `trip_id`, and the columns that
    `time_for_layover` reads. `linked` is that time, by the first trip of each required link.
    """

    def today(links: pd.DataFrame, at_best: bool) -> pd.Series:
        time = time_for_layover(links, deadheads, at_best=at_best)
        return time.where(np.isfinite(time), links.gap).clip(lower=0).groupby(links.trip_id).min()

    usual = usual_layover(trips.running)
    asked = asked.fillna(np.fmin(usual, today(todays_links, True).reindex(trips.index).astype(float)))
    frozen = today(todays_links[todays_links.trip_id.isin(trips.index[trips.frozen])], False)
    held = pd.concat([frozen, linked]).groupby(level=0).min()
    return np.fmin(asked.round(), held.reindex(trips.index).astype(float)).astype("int64")
