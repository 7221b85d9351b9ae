"""What transfers.txt says about particular trips."""

import pandas as pd

from gtfs_io.feed.files import Feed

SAME_VEHICLE = ["4", "5"]


def trips_in_transfers(feed: Feed) -> set[str]:
    """Trips that a transfer names. Moving one could break a promised connection."""
    transfers = feed.table("transfers.txt", ("from_trip_id", "to_trip_id"))
    return {*transfers.from_trip_id, *transfers.to_trip_id} - {""}


def linked_trips(feed: Feed) -> pd.DataFrame:
    """`from_trip_id` and `to_trip_id` of the transfers that say "same vehicle"."""
    transfers = feed.table("transfers.txt", ("from_trip_id", "to_trip_id", "transfer_type"))
    return transfers[transfers.transfer_type.isin(SAME_VEHICLE)].drop(columns="transfer_type").drop_duplicates()
