"""How much longer than scheduled a line's trips take through the day, from the counted ones. Times are seconds."""

import numpy as np
import pandas as pd

LINE = ["route_id", "direction", "kind"]
NEAREST = 30  # counted trips that stand for each trip: enough to see the bad days, and still of its time of day
LEAST_COUNTED = 5  # of a line; with fewer, nothing is assumed
OUTCOMES = 15


def likely_overruns(trips: pd.DataFrame, counted: pd.DataFrame) -> pd.DataFrame | None:
    """By trip id, equally likely overruns, least first; None if no line has enough counted trips.

    `trips` has the columns `LINE` and `departure`, by trip id. `counted` has those and `overrun`.
    """
    tables, rows_of = [], trips.groupby(LINE).indices
    for line, seen in counted.sort_values(["departure", "overrun"]).groupby(LINE):
        if len(seen) >= LEAST_COUNTED and line in rows_of:
            own = trips.departure.iloc[rows_of[line]]
            apart = np.abs(own.to_numpy()[:, None] - seen.departure.to_numpy())
            near = seen.overrun.to_numpy(float)[np.argsort(apart, axis=1, kind="stable")[:, :NEAREST]]
            # Each outcome is the mean of its part, so that the worst days keep their weight.
            outcomes = np.sort(near, axis=1).repeat(OUTCOMES, axis=1).reshape(len(own), OUTCOMES, -1).mean(axis=2)
            tables.append(pd.DataFrame(outcomes.round(), own.index).rename(columns=str))
    return pd.concat(tables) if tables else None
