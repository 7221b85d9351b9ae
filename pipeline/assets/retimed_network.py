"""The network on new running times. What today's blocks and transfers show is still read from the feed's own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engines.model.deadheads import DeadheadTable
from engines.model.layovers import time_for_layover
from engines.model.transfers import waits_at
from gtfs_io.feed.schedule import Schedule
from gtfs_io.feed.terminals import terminals_by_name
from pipeline.assets.network import NetworkSurvey, asked_layovers, longest_blocks, stop_calls
from pipeline.settings.blocking import BlockingSettings
from pipeline.tables.timed_transfers import Transfers


def room_to_gain(network: NetworkSurvey) -> pd.Series:
    """By trip id, the seconds that a trip may gain if a link or a frozen block says what its bus does next."""
    trips, today = network.trips, network.todays_links
    frozen = today.loc[today.trip_id.isin(trips.index[trips.frozen]), ["trip_id", "next_trip_id"]]
    pairs = pd.concat([frozen.set_axis(network.links.columns, axis=1), network.links])
    first, second = (trips.loc[pairs[end]].reset_index() for end in pairs)
    between = {"from": first["to"], "to": second["from"], "gap": second.departure - first.departure - first.running}
    spare = time_for_layover(pd.DataFrame(between), DeadheadTable.of(network.deadheads, network.places.index))
    return (spare - first.layover).clip(lower=0).groupby(pairs.from_trip_id.to_numpy()).min()


def retimed_network(
    blocking: BlockingSettings, network: NetworkSurvey, schedule: Schedule, retimed: Schedule, bound: pd.Index
) -> NetworkSurvey:
    """`network` is that of `schedule`. A layover that is a share follows the running time, unless `bound`."""
    now = retimed.trips.set_index("trip_id")
    trips = network.trips.assign(running=now.arrival - now.departure)
    asked = asked_layovers(blocking, trips, terminals_by_name(schedule.stops, network.terminals))
    follows = asked.notna() & (trips.running != network.trips.running) & ~trips.index.isin(bound)
    trips["layover"] = np.where(follows, asked.round(), trips.layover).astype("int64")
    return replace(
        network,
        trips=trips,
        day_types=network.day_types.assign(
            longest_block=longest_blocks(blocking, network.day_types.index, trips, network.todays_links)
        ),
        calls=None if network.calls is None else stop_calls(retimed),
        transfers=_retimed_transfers(network.transfers, schedule, retimed),
    )


def connections_made(network: NetworkSurvey) -> int:
    """At the reference day's timed transfers, by today's trips."""
    timed, trips = network.transfers.timed, network.trips_by_day()
    kept = timed[timed.keep & (timed.day_type == network.reference_day)]
    if kept.empty:
        return 0
    return int(waits_at(network.transfers.calls, trips[trips.day_type == network.reference_day], kept).made.sum())


def _retimed_transfers(transfers: Transfers, schedule: Schedule, retimed: Schedule) -> Transfers:
    wanted = schedule.calls.trip_id.isin(transfers.calls.source_trip_id.unique())
    was, now, calls = schedule.calls[wanted], retimed.calls[wanted], transfers.calls
    start = was.groupby("trip_id").departure.transform("first")
    for offset, time in (("arrives", "arrival"), ("leaves", "departure")):
        new = (now[time] - start).groupby([was.trip_id, (was[time] - start).astype(float)]).last()
        calls = calls.assign(**{offset: new.reindex([calls.source_trip_id, calls[offset]]).to_numpy(float)})
    return replace(transfers, calls=calls)
