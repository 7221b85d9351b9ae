"""Keeps a line's trips from passing each other where their running times have changed. Times are seconds."""

import numpy as np


def without_overtaking(
    hop: np.ndarray, today: np.ndarray, new: np.ndarray, dwell: np.ndarray, latest: np.ndarray
) -> np.ndarray:
    """The `new` arrivals, with a bus that would pass the one ahead held behind it, but never beyond `latest`.

    There is a value for each call of one day, trip after trip. `hop` is a number for each two stops in a row, at the
    second of them, and -1 at a trip's first. A bus that passes another `today`, as an express may, still can.
    """
    calls, new = np.flatnonzero(hop >= 0), np.minimum(new, latest)
    passes = _behind_those_ahead(hop, today, dwell, calls, today) > today[calls]
    queued = calls[~passes]
    while True:
        held = new.copy()
        held[queued] = _behind_those_ahead(hop, new, dwell, queued, today)
        held[calls] = np.maximum(held[calls], (held + dwell)[calls - 1])
        held = np.minimum(held, latest)
        if (held == new).all():
            return new
        new = held


def _behind_those_ahead(
    hop: np.ndarray, arrival: np.ndarray, dwell: np.ndarray, calls: np.ndarray, today: np.ndarray
) -> np.ndarray:
    """For each of the `calls`, the last arrival there of the buses that left the stop before no later."""
    left = (arrival + dwell)[calls - 1]
    order = np.lexsort((today[calls], left, hop[calls]))
    apart = hop[calls][order].astype("int64") << 32
    behind = np.empty(len(calls), "int64")
    behind[order] = np.maximum.accumulate(arrival[calls][order] + apart) - apart
    return behind
