"""The scheduled trips that a counted trip could be, by its route, stops, start and times, on any day."""

import numpy as np
import pandas as pd

from gtfs_io.counts.by_id import LEAST_FIT, LONGEST_DELAY
from gtfs_io.counts.clocks import day_origin
from gtfs_io.counts.probes import Probes
from gtfs_io.counts.schedule_index import ScheduleIndex, spread
from gtfs_io.tabular.moments import DAY

SAME_START = 59
_BATCH = 10_000
_RUNNING_TIME_SPREAD = 15 * 60
# Seconds of delay that weigh as much as every stop being on another pattern.
_MISFIT = 900


def candidates(trips: pd.DataFrame, probes: Probes, index: ScheduleIndex, limit: float) -> pd.DataFrame:
    """Pairs of a `count` and a `trip` that have the same start (`exact`), or times within `limit` seconds.

    `day` is the service day if it is that trip, `gap` the seconds by which the bus was late, and `misfit` what else
    speaks against the pair, in seconds.
    """
    batches = [trips.iloc[at : at + _BATCH] for at in range(0, len(trips), _BATCH)]
    return pd.concat([_batch(batch, probes, index, limit) for batch in batches], ignore_index=True)


def _batch(trips: pd.DataFrame, probes: Probes, index: ScheduleIndex, limit: float) -> pd.DataFrame:
    count, pattern = _patterns(trips, probes, index)
    position, fit = probes.on_pattern(count, pattern)
    fit = np.where(probes.known[count] > 0, fit, 1)
    count, pattern, position, fit = (values[fit >= LEAST_FIT] for values in (count, pattern, position, fit))
    counted = trips.loc[count]
    start, day = counted.start.to_numpy(), counted.day.to_numpy()

    example = index.trips.drop_duplicates("pattern").reset_index().set_index("pattern")["index"][pattern].to_numpy()
    left = index.column("departure", example) + probes.delay(count, example, position)
    # With no stop to hold them against, the first time that was seen stands for the departure.
    unplaced = np.where(np.isnan(left) & np.isnan(start), counted.time, np.nan)
    reach = limit + _RUNNING_TIME_SPREAD
    low, high = (pick(pick(start, left + sign * reach), unplaced) for pick, sign in ((np.fmin, -1), (np.fmax, 1)))
    # Stops that a pattern comes back to may have been counted on that later round.
    running = index.column("arrival", example) - index.column("departure", example)
    low = low - running * np.isin(pattern, index.visits.pattern[index.visits.visit > 0])
    # Of two patterns that hold all the counted stops, prefer the one that has fewer others.
    unseen = np.clip(1 - counted.stops.to_numpy() / index.column("stops", example), 0, 1) * (probes.known[count] > 0)
    misfit = _MISFIT * (1 - fit + unseen / 3)

    zone = index.schedule.timezone
    night = np.nan_to_num(day_origin(day, zone) - day_origin(day - 1, zone), nan=DAY)
    stamped = counted.calendar_date.to_numpy()
    # As written; as a time after midnight on the service day before; and as one on the same service day.
    readings = ((0, np.zeros(len(count)), np.zeros(len(count))), (-1, night, 1.0 * ~stamped))
    found = []
    for days_back, shift, doubt in (*readings, (0, np.where(stamped, np.nan, DAY), np.full(len(count), 0.5))):
        pair, trip = _departing(index, pattern, low + shift - limit, high + shift + limit)
        off = (np.where(np.isnan(start), unplaced, start) + shift)[pair] - index.column("departure", trip)
        delay = probes.delay(count[pair], trip, position[pair], shift[pair])
        exact = np.isfinite(start[pair]) & (np.abs(off) <= SAME_START) & ~(np.abs(delay) > LONGEST_DELAY)
        gap = np.where(np.isnan(delay), off, delay)
        columns = {"count": count[pair], "trip": trip, "day": day[pair] + days_back, "exact": exact, "gap": gap}
        table = pd.DataFrame({**columns, "misfit": (misfit + doubt)[pair] + index.column("closed", trip)})
        # A bus with riders was not on a trip that is closed to them.
        possible = ~(index.column("closed", trip) & counted.ridden.to_numpy()[pair])
        found.append(table[exact | (possible & (np.abs(gap) <= limit))])
    return pd.concat(found)


def _patterns(trips: pd.DataFrame, probes: Probes, index: ScheduleIndex) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a counted trip and a pattern: those of its route or, with no route, those through its stops."""
    counted = trips[["route_id", "routes", "named"]].rename_axis("count").reset_index()
    repeated = counted[counted.named >= 0]
    repeated = repeated.assign(pattern=index.column("pattern", repeated.named.to_numpy()))
    counted = counted[counted.named < 0]
    named = counted[["count", "routes"]].explode("routes").dropna().astype({"routes": "str"})
    on_route = named.merge(
        index.trips[["route_id", "pattern"]].drop_duplicates(), left_on="routes", right_on="route_id"
    )
    routeless = counted["count"][counted.route_id == ""].to_numpy()
    stops = probes.stop[routeless, :4]
    seen = pd.DataFrame({"count": np.repeat(routeless, stops.shape[1]), "stop": stops.ravel()})
    by_stops = seen.merge(index.visits[["stop", "pattern"]])
    pairs = pd.concat([table[["count", "pattern"]] for table in (repeated, on_route, by_stops)]).drop_duplicates()
    return pairs["count"].to_numpy(int), pairs.pattern.to_numpy(int)


def _departing(index: ScheduleIndex, pattern: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each index into `pattern`, paired with every trip of that pattern that departs from `low` to `high`."""
    span = 100 * DAY
    keys = (index.trips.pattern * span + index.trips.departure).to_numpy()
    order = np.argsort(keys, kind="stable")
    first = np.searchsorted(keys[order], pattern * span + np.clip(low, 0, span - 1))
    beyond = np.searchsorted(keys[order], pattern * span + np.clip(high, -1, span - 1), "right")
    pair, nth = spread(np.where(np.isfinite(low), np.maximum(beyond - first, 0), 0))
    return pair, order[first[pair] + nth]
