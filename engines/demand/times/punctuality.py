"""On-time performance at timepoints."""

import pandas as pd

from engines.model.garage import LATE

EARLY = 60  # seconds; a bus that leaves a timepoint more than this before its time is early


def punctuality(passings: pd.DataFrame) -> pd.DataFrame:
    """By count, at how many timepoints it was `early`, `on_time` and `late`: on leaving, where that is known.

    `passings` are as in `engines.demand.times.holding`.
    """
    own = passings[passings.timepoint]
    late = (own.left - own.due_out).fillna(own.arrived - own.due)
    # Where a counter records leavings, a stop without one is the trip's end, and to reach that early is no fault.
    late = late.mask(own.left.isna() & (own.left.groupby(own.count_id).transform("count") > 0), late.clip(lower=0))
    verdicts = {"early": late < -EARLY, "on_time": late.between(-EARLY, LATE), "late": late > LATE}
    return pd.DataFrame(verdicts).groupby(own.count_id).sum()
