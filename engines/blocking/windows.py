"""How far each trip may move, whatever its neighbours do, without stranding a rider."""

import numpy as np
import pandas as pd

from engines.blocking.day import SHIFT_STEP

LONG_BREAK = 7200
SQUEEZE = 1 / 3  # of a gap: the most that each of its two buses may move into it


def shift_windows(passes: pd.DataFrame, today: pd.DataFrame, most: int) -> pd.DataFrame:
    """By trip, `early` and `late`: the seconds that it may move each way, up to `most`.

    Each row of `passes` is a planned `trip` at a `stop` (a number for each line, stop and kind of day) at a `time`,
    with the policy `max_headway` and `min_headway` around then. `today` has today's `stop` and `time`. Inside the
    windows, the first bus is no later and the last no earlier than today's, no gap grows past both the policy and
    today's gap, no bus overtakes or bunches up with another, and none moves further into a long break.
    """
    passes = passes.sort_values(["stop", "time"])
    span = 4 * int(max(passes["time"].max(), today["time"].max()) + most + 1)
    # One axis for all stops, so that one search finds today's buses around any time.
    now, was = (passes["stop"] * span + passes["time"]).to_numpy(), np.sort(today["stop"] * span + today["time"])
    was = np.r_[-span, was, max(now[-1], was[-1]) + span]

    def todays_gap(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        after = np.searchsorted(was, time, side="right")
        served = was[after - 1] // span == was[after] // span
        return np.where(served, was[after] - was[after - 1], 0), was[after - 1] == time

    gap, same_stop = np.diff(now), np.diff(passes["stop"]) == 0
    # Today's gap counts only if the new one will overlap it wherever the buses move.
    todays = todays_gap(now[:-1] + gap // 2)[0] * (gap > 2 * most + 1)
    spare = (np.maximum(passes["max_headway"].to_numpy()[:-1], todays) - gap) // SHIFT_STEP * SHIFT_STEP
    half = spare // (2 * SHIFT_STEP) * SHIFT_STEP
    inward = np.where(spare < 0, 0, np.minimum(gap * SQUEEZE, (gap - passes["min_headway"].to_numpy()[:-1]) / 2))
    stop_start = passes["stop"].to_numpy() * span
    first, last = was[np.searchsorted(was, stop_start)], was[np.searchsorted(was, stop_start + span) - 1]
    is_first, is_last = np.r_[True, ~same_stop], np.r_[~same_stop, True]
    early = np.minimum(np.where(is_first, most, np.r_[0, inward]), np.where(is_last, now - last, np.r_[half, 0]))
    late = np.minimum(
        np.where(is_last, most, np.r_[inward, 0]), np.where(is_first, first - now, np.r_[0, spare - half])
    )
    around, on_edge = todays_gap(now)
    room = pd.DataFrame({"early": early, "late": late}).clip(0, most).mul((around <= LONG_BREAK) | on_edge, axis=0)
    return (room.groupby(passes["trip"].to_numpy()).min() // SHIFT_STEP * SHIFT_STEP).astype("int64")
