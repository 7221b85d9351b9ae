"""What a public feed leaves out: empty movements as TODS 2.1 supplements, and GTFS-ride's trip_capacity.txt."""

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed, format_table
from gtfs_io.ids import unused_ids
from gtfs_io.times import to_seconds, to_times

TRIP_TYPES = {"deadhead": "deadhead", "pull_out": "pull-out", "pull_in": "pull-back"}  # as the standard spells them
_DRIVE = ["block_id", "kind", "start", "end", "from_stop", "to_stop", "beside"]


def supplements(feed: Feed, moves: pd.DataFrame, depots: pd.DataFrame, dates: pd.Series) -> Feed:
    """The files of tods.zip for a published feed.

    moves: each day type's movements in driving order: `day_type`, `block_id`, `kind`, `trip_id`, `from`, `to`,
        `start`, `end`. depots: by name: `lat`, `lon`. dates: each date's day type.
    """
    # A letter that the feed's encoding lacks would turn a whole file into UTF-8, and respell the feed's own ids.
    names = depots.index.to_series().astype("str")
    for encoding in {feed.encoding(f"{name}.txt") for name in ("stops", "stop_times")}:
        names = names.str.encode(encoding, "replace").str.decode(encoding).astype("str")
    garage_ids = unused_ids("depot_" + names, _ids(feed, "stops", "stop_id"))
    first, last = _trip_ends(feed, moves["trip_id"].unique())
    legs = _legs(moves, first, last, garage_ids)
    drives = legs.groupby(_DRIVE, sort=False)["day_type"].agg(tuple).rename("day_types").reset_index()
    beside = feed.table("trips.txt", ("trip_id", "route_id", "service_id")).drop_duplicates("trip_id")
    drives = drives.join(beside.set_index("trip_id"), on="beside")
    number = (drives.groupby("block_id").cumcount() + 1).astype("str")
    drives["trip_id"] = unused_ids(drives["block_id"] + "_empty_" + number, beside["trip_id"])
    drives["route_id"], routes = _routes(feed, drives["route_id"])
    drives["service_id"], calendar = _services(feed, drives, moves["trip_id"].value_counts(), dates)
    tables = {
        "trips": drives[["route_id", "service_id", "trip_id", "block_id"]].assign(
            TODS_trip_type=drives["kind"].map(TRIP_TYPES)
        ),
        "stop_times": pd.concat([_stop_times(drives), *_trimmed_waits(legs, first, last)]),
        "routes": routes,
        "calendar_dates": calendar,
        "stops": pd.DataFrame(
            {"stop_id": garage_ids, "stop_name": names, "stop_lat": depots["lat"], "stop_lon": depots["lon"]}
        ).assign(location_type=0, TODS_location_type="garage"),
    }
    return Feed(
        {
            f"{name}_supplement.txt": format_table(table.reset_index(drop=True), feed.encoding(f"{name}.txt"))
            for name, table in tables.items()
            if len(table) or name == "trips"
        }
    )


def trip_capacity(trips: pd.DataFrame, seats: dict[str, int], encoding: str = "utf-8") -> bytes:
    """trip_capacity.txt, from each row's `trip_id` and `assigned_vehicle`.

    A row may give its own `seats`, and a `service_date` on which it holds in place of the trip's undated row.
    """
    given = trips.reindex(columns=["seats", "service_date"])
    vehicle = trips["assigned_vehicle"]
    size = given.seats.fillna(vehicle.map(seats)).round().astype("int64")
    table = trips[["trip_id"]].assign(vehicle_description=vehicle, seated_capacity=size)
    if given.service_date.notna().any():
        table["service_date"] = given.service_date
    return table.to_csv(index=False, lineterminator="\n").encode(encoding, "replace")


def _ids(feed: Feed, table: str, column: str) -> pd.Series:
    return feed.table(f"{table}.txt", (column,))[column]


def _trip_ends(feed: Feed, trip_ids: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first and the last row of stop_times.txt, by trip."""
    calls = feed.table("stop_times.txt", ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"))
    calls = calls[calls["trip_id"].isin(trip_ids)]
    order = calls["stop_sequence"].astype("int64").groupby(calls["trip_id"])
    return calls.loc[order.idxmin()].set_index("trip_id"), calls.loc[order.idxmax()].set_index("trip_id")


def _legs(moves: pd.DataFrame, first: pd.DataFrame, last: pd.DataFrame, garage_ids: pd.Series) -> pd.DataFrame:
    """The empty movements, each with the trips around it and the very stops at which those end and start."""
    moves = moves[moves["kind"] != "charge"]
    trip_ids = moves["trip_id"].where(moves["kind"] == "trip").groupby([moves["day_type"], moves["block_id"]])
    earlier, later = trip_ids.ffill(), trip_ids.bfill()
    legs = moves.assign(before=trip_ids.shift(), after=trip_ids.shift(-1))
    legs = legs.assign(beside=earlier.mask(earlier.isna() | (legs["kind"] == "pull_out"), later))[
        legs["kind"] != "trip"
    ]

    def stops(end: str, trip: str, calls: pd.DataFrame) -> pd.Series:
        """With no trip next to it, a drive ends at a depot, or at a charger's terminal, which is a stop."""
        at_trip = legs[trip].map(calls["stop_id"]).astype(object).fillna(legs[end])
        return legs[end].map(garage_ids).astype(object).fillna(at_trip).astype("str")

    return legs.assign(
        from_stop=stops("from", "before", last),
        to_stop=stops("to", "after", first),
        start=legs["start"].clip(lower=0),  # GTFS has no time before the start of the service day
    )


def _routes(feed: Feed, served: pd.Series) -> tuple[pd.Series, pd.DataFrame]:
    """One route for the empty movements of each agency and route type."""
    public = feed.table("routes.txt", ("route_id", "agency_id", "route_type")).drop_duplicates("route_id")
    kinds = public.set_index("route_id").loc[served].set_axis(served.index)
    number = kinds.groupby(["agency_id", "route_type"], sort=False).ngroup() + 1
    routes = kinds.groupby(number).first()
    ids = unused_ids("not_in_service_" + routes.index.to_series().astype("str"), public["route_id"])
    return number.map(ids), routes.assign(route_id=ids, route_long_name="Not in service")


def _services(
    feed: Feed, drives: pd.DataFrame, days_run: pd.Series, dates: pd.Series
) -> tuple[pd.Series, pd.DataFrame]:
    """A drive has the service of the trip beside it, unless it is driven on only some of that trip's days."""
    own = drives["day_types"].map(len).astype(float) < drives["beside"].map(days_run).astype(float)
    number, day_sets = pd.factorize(drives.loc[own, "day_types"])
    taken = pd.concat([_ids(feed, "calendar", "service_id"), _ids(feed, "calendar_dates", "service_id")])
    ids = unused_ids(pd.Series([f"not_in_service_{n + 1}" for n in range(len(day_sets))], dtype="str"), taken)
    services = drives["service_id"].copy()
    services[own] = ids.to_numpy()[number]
    rows = [(name, date, 1) for name, days in zip(ids, day_sets, strict=True) for date in dates.index[dates.isin(days)]]
    return services, pd.DataFrame(rows, columns=["service_id", "date", "exception_type"])


def _stop_times(drives: pd.DataFrame) -> pd.DataFrame:
    ends = [
        drives[["trip_id"]].assign(
            stop_sequence=sequence,
            stop_id=drives[stop],
            arrival_time=to_times(drives[time]),
            departure_time=to_times(drives[time]),
        )
        for sequence, stop, time in [("1", "from_stop", "start"), ("2", "to_stop", "end")]
    ]
    return pd.concat(ends).sort_index(kind="stable")


def _trimmed_waits(legs: pd.DataFrame, first: pd.DataFrame, last: pd.DataFrame) -> list[pd.DataFrame]:
    """Some feeds have the bus wait at a trip's first or last stop. Where it is now on the road, that wait goes."""
    arrives = legs.groupby("after")["end"].max().reindex(first.index).to_numpy(float)
    leaves = legs.groupby("before")["start"].min().reindex(last.index).to_numpy(float)
    early = first.assign(arrival_time=to_times(arrives))[to_seconds(first["arrival_time"]) < arrives]
    late = last.assign(departure_time=to_times(leaves))[to_seconds(last["departure_time"]) > leaves]
    return [early.reset_index(), late.reset_index()]
