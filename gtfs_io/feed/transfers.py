"""What transfers.txt says about particular trips, and about timed transfers."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from gtfs_io.feed.files import Feed, enumerated

TIMED, STAY_ON_BOARD, GET_OFF = 1, 4, 5
SAME_VEHICLE = [STAY_ON_BOARD, GET_OFF]


def trips_in_transfers(feed: Feed) -> set[str]:
    """Trips that a transfer names. Moving one could break a promised connection."""
    transfers = feed.table("transfers.txt", ("from_trip_id", "to_trip_id"))
    return {*transfers.from_trip_id, *transfers.to_trip_id} - {""}


def linked_trips(feed: Feed, types: Collection[int] = tuple(SAME_VEHICLE)) -> pd.DataFrame:
    """`from_trip_id` and `to_trip_id` of the transfers that say "same vehicle"."""
    transfers = feed.table("transfers.txt", ("from_trip_id", "to_trip_id", "transfer_type"))
    return (
        transfers[np.isin(enumerated(transfers.transfer_type), list(types))]
        .drop(columns="transfer_type")
        .drop_duplicates()
    )


def timed_transfers(feed: Feed) -> pd.DataFrame:
    """The timed transfers that do not name both trips: `from_stop_id`, `to_stop_id`, and either route or "" for all."""
    ends = [f"{end}_{name}_id" for name in ("stop", "route") for end in ("from", "to")]
    transfers = feed.table("transfers.txt", (*ends, "from_trip_id", "to_trip_id", "transfer_type"))
    general = (transfers.from_trip_id == "") | (transfers.to_trip_id == "")
    return transfers.loc[general & (enumerated(transfers.transfer_type) == TIMED), ends].drop_duplicates()
