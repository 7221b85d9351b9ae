"""How much longer than scheduled a line's trips take through the day, from the counted ones. Times are seconds.

A trip's mean overrun is that of its line's nearest counted trips. A few trips say little about bad days, so the spread
is half theirs and half what its running time suggests, and the shape of the spread is the whole network's.
"""

import numpy as np
import pandas as pd

LINE = ["route_id", "direction", "kind"]
NEAREST = 25  # counted trips that stand for each trip: enough to be steady, and still of its time of day
LEAST_COUNTED = 5  # of a line; with fewer, nothing is assumed
OWN_SPREAD = 0.5
OUTCOMES = 20


def likely_overruns(trips: pd.DataFrame, counted: pd.DataFrame) -> pd.DataFrame | None:
    """By trip id, equally likely overruns, least first; None if no line has enough counted trips.

    `trips` has the columns `LINE`, `departure` and `running`, by trip id. `counted` has `LINE`, `departure`, `overrun`.
    """
    tables, samples, rows_of = [], [], trips.groupby(LINE).indices
    for line, seen in counted.sort_values(["departure", "overrun"]).groupby(LINE):
        if len(seen) >= LEAST_COUNTED and line in rows_of:
            own = trips.iloc[rows_of[line]]
            apart = np.abs(own.departure.to_numpy()[:, None] - seen.departure.to_numpy())
            near = seen.overrun.to_numpy(float)[np.argsort(apart, axis=1, kind="stable")[:, :NEAREST]]
            mean, count = near.mean(axis=1), near.shape[1]
            spread = np.abs(near - mean[:, None]).mean(axis=1)
            # The mean is itself uncertain, and was fitted to the trips that the spread is measured on.
            widening = np.sqrt((count + 1) / (count - 1))
            tables.append(pd.DataFrame({"usual": mean, "spread": spread, "widening": widening}, own.index))
            samples.append(pd.Series(seen.overrun.to_numpy(float), own.index[apart.argmin(axis=0)]))
    if not tables:
        return None
    learnt, sample = pd.concat(tables), pd.concat(samples)
    by_length = np.sqrt(trips.running[learnt.index].clip(lower=60))
    by_length *= learnt.spread[sample.index].mean() / by_length[sample.index].mean()
    spread = (OWN_SPREAD * learnt.spread + (1 - OWN_SPREAD) * by_length).clip(lower=1e-9)
    residuals = np.sort((sample - learnt.usual[sample.index].to_numpy()) / spread[sample.index].to_numpy())
    # Each outcome is the mean of its part, so that the worst days keep their weight.
    shape = residuals.repeat(OUTCOMES).reshape(OUTCOMES, -1).mean(axis=1)
    outcomes = learnt.usual.to_numpy()[:, None] + np.outer(spread * learnt.widening, shape)
    return pd.DataFrame(outcomes.round(), learnt.index).rename(columns=str)
