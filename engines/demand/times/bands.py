"""Cuts the day into a few time bands, within which a running time hardly changes."""

import numpy as np

MOST_BANDS = 6


def time_bands(slot: np.ndarray, values: np.ndarray, worth: float, most: int = MOST_BANDS) -> np.ndarray:
    """A band, numbered from 0, for each of the `values`. Their `slot`s rise, and no slot is cut.

    The bands minimise the squared distance of the values from their band's mean, plus `worth` for each band.
    """
    edges = np.r_[np.unique(slot, return_index=True)[1], len(slot)]
    count, total = edges - edges[:, None], np.r_[0, values.cumsum()][edges]
    # By first and last edge. The sum of squares is the same for all cuts, and is left out.
    cost = np.where(count > 0, worth - (total - total[:, None]) ** 2 / count.clip(min=1), np.inf).round(6)
    best, before = [cost[0]], []
    for _ in range(most - 1):
        longer = best[-1][:, None] + cost
        best.append(longer.min(axis=0))
        before.append(longer.argmin(axis=0))
    starts, edge = np.zeros(len(slot), int), len(edges) - 1
    for step in reversed(before[: np.argmin([each[-1] for each in best])]):
        edge = step[edge]
        starts[edges[edge]] = 1
    return starts.cumsum()
