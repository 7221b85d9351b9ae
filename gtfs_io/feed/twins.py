"""Twin trips: the same stops at the same times on the same date. Either a trip is listed twice, or two buses run it."""

import pandas as pd

from gtfs_io.findings import Code, Finding

TWIN_TRIPS = Code(
    "twin_trips", "warning",
    "Trips have the same stops and times on the same dates. Riders are taken to see one departure.",
    "If one bus runs them, remove the repeats: each trip that stays in the feed needs a bus. If two do, nothing.",
)  # fmt: skip

_PAIRS_LISTED = 5


def journey_numbers(trips: pd.DataFrame, calls: pd.DataFrame) -> pd.Series:
    """For each trip, a number that it shares with those that have the same calls at the same times, on any date."""
    is_last = calls.position.shift(-1, fill_value=0) == 0
    timed = calls[["position", "stop_id", "pickup", "drop_off"]].assign(
        time=calls.departure.mask(is_last, calls.arrival)
    )
    marks = pd.util.hash_pandas_object(timed, index=False).groupby(calls.trip_id).sum()
    return pd.Series(pd.factorize(marks[trips.trip_id])[0], trips.index)


def twin_findings(trips: pd.DataFrame, day_types: pd.DataFrame) -> list[Finding]:
    """`trips` have their `journey` numbers."""
    alike = trips.loc[trips.journey.duplicated(keep=False), ["trip_id", "service_id", "journey", "departure"]]
    if alike.empty:
        return []
    days = day_types[["services", "first_date"]].explode("services").rename(columns={"services": "service_id"})
    running = alike.merge(days.astype("str")).sort_values(["first_date", "departure", "trip_id"])
    twins = running[running.duplicated(["first_date", "journey"], keep=False)]
    if twins.empty:
        return []
    sets = twins.groupby(["first_date", "journey"], sort=False).trip_id.agg(" and ".join).drop_duplicates()
    message = (
        f"{twins.trip_id.nunique():,} trips, of service(s) {', '.join(sorted(set(twins.service_id))[:10])}, have a "
        f"twin with the same stops and times, first on {twins.first_date.iloc[0]}: "
        f"{'; '.join(sets.head(_PAIRS_LISTED))}"
        f"{' and others' * (len(sets) > _PAIRS_LISTED)}. Riders are taken to see one departure. Today's fleet "
        "has a bus for each twin, and so has the plan wherever it keeps today's trips."
    )
    return [TWIN_TRIPS.found(message, file="trips.txt", column="trip_id")]
