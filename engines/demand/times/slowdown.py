"""How much slower than on empty streets an empty bus is through the day, by the timetable's own running times."""

import numpy as np
import pandas as pd

from engines.demand.times.bands import time_bands
from engines.model.times import DAY_MINUTES

QUICKEST = 0.25  # an empty bus makes no stops, so it keeps up with this share of the stretches that buses run
LEAST_STRETCHES = 10  # in an hour; one with fewer takes after its neighbours
MOST_BANDS = 4  # each is another table of deadheads for blocking to search
BAND_WORTH = 2 * 0.1**2  # a further band must mend as much as two hours that are a tenth out


def slowdowns(start: np.ndarray, scheduled: np.ndarray, free_flow: np.ndarray) -> pd.DataFrame:
    """Time bands that cover the day: `start`, `end`, and the `factor` on free-flow times, which is at least 1.

    The arguments are seconds, for one or more stretches of trips.
    """
    ratio = pd.Series(scheduled / free_flow).clip(lower=1)
    hours = ratio.groupby(start // 3600)
    by_hour = hours.quantile(QUICKEST)[hours.size() >= LEAST_STRETCHES]
    if by_hour.empty:
        by_hour = pd.Series([ratio.quantile(QUICKEST)])
    band = time_bands(by_hour.index.to_numpy(), np.log(by_hour.to_numpy()), BAND_WORTH, MOST_BANDS)
    edges = by_hour.index[np.flatnonzero(np.diff(band)) + 1] * 3600
    factor = by_hour.groupby(band).mean().to_numpy().round(2)
    return pd.DataFrame({"start": np.r_[0, edges], "end": np.r_[edges, DAY_MINUTES * 60], "factor": factor})
