"""stop_times.txt and frequencies.txt as numbers: one row for each bus at each stop."""

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed, enumerated
from gtfs_io.feed.positions import placed_stops
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.geo import straight_km
from gtfs_io.ids import unused_ids
from gtfs_io.limits import check_expanded_trips, check_shape
from gtfs_io.problems import Problems
from gtfs_io.tabular.moments import DAY
from gtfs_io.times import past_midnight, to_seconds, to_times

FEED_BAD_VALUE = Code(
    "feed_bad_value", "error", "A value that planning needs cannot be read, or refers to nothing.",
    "Correct the value in the feed.",
)  # fmt: skip
TRIPS_NOT_PLANNED = Code(
    "trips_not_planned", "warning", "Some bus trips have no fixed times to plan with. They are published as they are.",
    "Nothing, for flexible trips. Give any other trip two stops or more, with times at the first and the last.",
)  # fmt: skip
CLOCK_WRAPS = Code(
    "feed_clock_wraps", "warning",
    "A trip's or a frequency's times go back to 00:00 at midnight. They are read as running on.",
    "Write times after midnight as 24:10:00, also on trips that start after midnight, which are read as written.",
)  # fmt: skip

_ACCESS = {"pickup": "pickup_type", "drop_off": "drop_off_type"}
_NIGHT_ENDS = 6 * 3600
_COLUMNS = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time", "start_pickup_drop_off_window")


def refuse(bad: pd.Series, table: pd.DataFrame, file: str, column: str, fault: str, cure: str) -> None:
    """Stop at the first row where `bad` holds, and say how many more there are."""
    if bad.any():
        row, others = bad.index[bad.to_numpy()].min(), int(bad.sum()) - 1
        message = f"{table.at[row, column]!r} {fault}" + (f" (and {others:,} more rows)." if others else ".")
        raise InputError(FEED_BAD_VALUE.found(message, file=file, row=row, column=column, cure=cure))


def times_in(table: pd.DataFrame, file: str, column: str, *, required: bool = False) -> np.ndarray:
    seconds = to_seconds(table[column])
    unreadable = (table[column].ne("") | required) & np.isnan(seconds)
    refuse(unreadable, table, file, column, "is not a time", "Write times as HH:MM:SS.")
    return seconds


def read_calls(
    feed: Feed, trip_ids: pd.Series, stops: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """The calls of those trips that have fixed times, in order, with blank times interpolated by distance; and the
    stops, with a position for any at 0,0.
    """
    file = "stop_times.txt"
    rows = feed.table(file, (*_COLUMNS, *_ACCESS.values(), "timepoint"))
    rows = rows[rows.trip_id.isin(trip_ids)]
    whole = rows.stop_sequence.str.fullmatch("[0-9]{1,15}")
    placed = rows.stop_id.isin(stops.index[stops.lat.notna() & stops.lon.notna()])
    flexible = rows.trip_id.isin(rows.trip_id[rows.start_pickup_drop_off_window != ""].unique())
    problems = Problems()
    with problems.noted():
        refuse(~whole, rows, file, "stop_sequence", "is not a whole number", "Number a trip's stops in rising order.")
    with problems.noted():
        cure = "Give it a row in stops.txt, with stop_lat and stop_lon."
        refuse(~placed & ~flexible, rows, file, "stop_id", "has no position", cure)
    with problems.noted():
        arrival = times_in(rows, file, "arrival_time")
    with problems.noted():
        departure = times_in(rows, file, "departure_time")
    problems.raise_any()
    calls = rows.assign(
        stop_sequence=rows.stop_sequence.astype("int64"),
        arrival=np.where(np.isnan(arrival), departure, arrival),
        departure=np.where(np.isnan(departure), arrival, departure),
    ).sort_values(["trip_id", "stop_sequence"], kind="stable")

    calls, wrapped = _running_on(calls)
    calls, untimed = _with_fixed_times(calls, trip_ids)
    stops, unplaced = placed_stops(feed, stops, calls)
    stop, used = pd.factorize(calls.stop_id)
    lat, lon = (pd.Series(stops[column].reindex(used).to_numpy()[stop]) for column in ("lat", "lon"))

    position = calls.groupby("trip_id", sort=False).cumcount().to_numpy()
    along = np.where(position == 0, 0, straight_km(lat.shift(), lon.shift(), lat, lon)).cumsum()
    timed = calls.departure.notna().to_numpy()
    between = interpolated(along, calls.departure.to_numpy(float))
    return (
        pd.DataFrame(
            {
                "trip_id": calls.trip_id,
                "position": position,
                "stop_sequence": calls.stop_sequence,
                "stop_id": calls.stop_id,
                "arrival": np.where(timed, calls.arrival, between).astype("int64"),
                "departure": np.where(timed, calls.departure, between).astype("int64"),
                "timed": timed,
                "timepoint": timed & (enumerated(calls.timepoint) != 0),
                "km": along - along[np.arange(len(calls)) - position],
                **_access(calls, position),
            }
        ).reset_index(drop=True),
        stops,
        [*wrapped, *untimed, *unplaced],
    )


def interpolated(along: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`times`, with each NaN filled in by the km `along` all trips, laid end to end."""
    timed = ~np.isnan(times)
    ruler = along + np.arange(len(times)) * 1e-6  # strictly rising, even where two stops share a place
    return np.interp(ruler, ruler[timed], times[timed]).round() if timed.any() else times


def _running_on(calls: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    arrival, departure = past_midnight(calls.arrival, calls.departure, pd.factorize(calls.trip_id)[0])
    if not (wraps := departure > calls.departure).any():
        return calls, []
    row = wraps.idxmax()
    message = (
        f"{calls.trip_id[wraps].nunique():,} trip(s) go back to 00:00 on the way, such as {calls.trip_id[row]}. Its "
        f"{calls.departure_time[row]} is read and published as {to_times(departure[wraps][:1])[0]}."
    )
    found = CLOCK_WRAPS.found(message, file="stop_times.txt", row=row, column="departure_time")
    return calls.assign(arrival=arrival, departure=departure), [found]


def _access(calls: pd.DataFrame, position: np.ndarray) -> dict[str, np.ndarray]:
    """Whether riders may board and alight. A ban that is idle, such as on boarding at the last stop, is left out."""
    pickup, drop_off = (enumerated(calls[column]) != 1 for column in _ACCESS.values())
    served = pd.Series(pickup | drop_off)
    trip = np.cumsum(position == 0)
    nth, total = served.groupby(trip).cumsum().to_numpy(), served.groupby(trip).transform("sum").to_numpy()
    return {"pickup": pickup | (drop_off & (nth == total)), "drop_off": drop_off | (pickup & (nth == 1))}


def _with_fixed_times(calls: pd.DataFrame, trip_ids: pd.Series) -> tuple[pd.DataFrame, list[Finding]]:
    first, last = calls.trip_id.ne(calls.trip_id.shift()), calls.trip_id.ne(calls.trip_id.shift(-1))
    starts, ends = calls[first], calls[last]
    reasons = {
        "are flexible": calls.trip_id[calls.start_pickup_drop_off_window != ""],
        "have fewer than two stops": trip_ids[~trip_ids.isin(calls.trip_id[~first].unique())],
        "have no time at their first or last stop": calls.trip_id[(first | last) & calls.departure.isna()],
        "end before they start": ends.trip_id[ends.arrival.to_numpy() < starts.departure.to_numpy()],
    }
    left_out: set[str] = set()
    findings = []
    for reason, ids in reasons.items():
        if new := set(ids) - left_out:
            message = f"Trips that {reason} are not planned: {len(new):,}, such as {min(new)}."
            findings.append(TRIPS_NOT_PLANNED.found(message, file="stop_times.txt"))
            left_out |= new
    return calls[~calls.trip_id.isin(left_out)], findings


def frequency_departures(feed: Feed, trip_ids: pd.Series) -> tuple[pd.DataFrame, list[Finding]]:
    """One row for each departure that frequencies.txt gives these trips: `feed_trip_id`, `trip_id`, `departure`."""
    file = "frequencies.txt"
    bands = feed.table(file, ("trip_id", "start_time", "end_time", "headway_secs"))
    bands = bands[bands.trip_id.isin(trip_ids)]
    start, end = (times_in(bands, file, column, required=True) for column in ("start_time", "end_time"))
    positive = bands.headway_secs.str.fullmatch("0*[1-9][0-9]{0,8}")
    refuse(~positive, bands, file, "headway_secs", "is not a headway", "Write the seconds between departures.")
    headway = bands.headway_secs.astype("int64").to_numpy()
    findings = []
    if (wraps := (end < start) & (end <= _NIGHT_ENDS)).any():
        message = f"{wraps.sum():,} frequencies end before they start, and are read as ending after midnight."
        findings.append(CLOCK_WRAPS.found(message, file=file, row=bands.index[wraps][0], column="end_time"))
        end = end + DAY * wraps
    count = np.ceil((end - start) / headway).clip(min=0).astype(int)
    check_expanded_trips(int(count.sum()))
    band = np.repeat(np.arange(len(bands)), count)
    departure = start[band] + headway[band] * (np.arange(len(band)) - np.repeat(count.cumsum() - count, count))
    departures = pd.DataFrame({"feed_trip_id": bands.trip_id.array[band], "departure": departure.astype("int64")})
    departures = departures.drop_duplicates(ignore_index=True)
    stamp = pd.Series(to_times(departures.departure), dtype="str").str.replace(":", "")
    ids = unused_ids(departures.feed_trip_id + "_" + stamp, feed.table("trips.txt", ("trip_id",)).trip_id)
    return departures.assign(trip_id=ids), findings


def copy_calls(calls: pd.DataFrame, copies: pd.DataFrame) -> pd.DataFrame:
    """Calls for `copies` (`trip_id`, `source_trip_id`, `departure`): the source's, moved to that departure."""
    starts = calls[calls.position == 0]
    source = pd.Index(starts.trip_id).get_indexer(copies.source_trip_id)
    first_row = np.flatnonzero(calls.position == 0)
    length = np.diff(first_row, append=len(calls))[source]
    check_shape("stop_times.txt, with frequencies expanded", int(length.sum()))
    copy = np.repeat(np.arange(len(copies)), length)
    copied = calls.iloc[first_row[source][copy] + np.arange(len(copy)) - (length.cumsum() - length)[copy]]
    move = (copies.departure.to_numpy() - starts.departure.to_numpy()[source])[copy]
    return copied.assign(
        trip_id=copies.trip_id.array[copy], arrival=copied.arrival + move, departure=copied.departure + move
    ).reset_index(drop=True)
