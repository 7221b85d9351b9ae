"""How far each trip may move, whatever its neighbours do, without stranding a rider."""

import numpy as np
import pandas as pd

from engines.model.headways import BREAK_EDGE, Service, next_bus_due, out_of_service
from engines.model.tasks import SHIFT_STEP

SQUEEZE = 1 / 3  # of a gap: the most that each of its two buses may move into it


def shift_windows(passes: pd.DataFrame, today: pd.DataFrame, most: int) -> pd.DataFrame:
    """By trip, `early` and `late`: the seconds that it may move each way, up to `most`.

    Each row of `passes` is a planned `trip` at a `stop` (a number for each line, stop and kind of day) at a `time`,
    with the policy `max_headway` and `min_headway` around then. `today` has today's `stop` and `time`. Inside the
    windows, riders get the headways that they are owed, and no bus overtakes or bunches up with another.
    """
    passes = passes.sort_values(["stop", "time"])
    stop, time, policy = (passes[name].to_numpy() for name in ("stop", "time", "max_headway"))
    was = Service.of(today["stop"].to_numpy(), today["time"].to_numpy(float), max(stop.max(), today["stop"].max()) + 1)
    is_first, is_last = np.diff(stop, prepend=-1) != 0, np.diff(stop, append=-1) != 0
    gap = np.where(is_last, np.inf, np.diff(time, append=0))

    # Each gap, from the bus at its start. Within the policy, its two buses share what it has to spare.
    # A longer one has to stay inside today's.
    within_policy = gap <= policy
    spare = (policy - np.minimum(gap, policy)) // SHIFT_STEP * SHIFT_STEP
    half = spare // (2 * SHIFT_STEP) * SHIFT_STEP
    starts_earlier = np.where(within_policy, half, time - was.around(time, stop)[0])
    until_due = next_bus_due(was, lambda _: policy, time, stop) - np.where(is_last, time, time + gap)
    ends_later = np.where(within_policy, spare - half, until_due)
    inward = np.minimum(gap * SQUEEZE, (gap - passes["min_headway"].to_numpy()) / 2)

    first_due = next_bus_due(was, lambda _: policy, np.full(len(time), -np.inf), stop)
    early = np.minimum(starts_earlier, np.where(is_first, most, np.roll(inward, 1)))
    late = np.minimum(inward, np.where(is_first, first_due - time, np.roll(ends_later, 1)))
    may_move = ~out_of_service(was, time, stop, BREAK_EDGE - most)
    room = pd.DataFrame({"early": early, "late": late}).clip(0, most).mul(may_move, axis=0)
    return (room.groupby(passes["trip"].to_numpy()).min() // SHIFT_STEP * SHIFT_STEP).astype("int64")
