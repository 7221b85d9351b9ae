"""Loads worked out from ons and offs, which never quite agree."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.profiles import Profiles
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.feed.transfers import GET_OFF, STAY_ON_BOARD, linked_trips

_LONGEST_WAIT_ABOARD = 15 * 60


class Balanced(NamedTuple):
    """`load` and `ons` for each call; the rest, in riders, for each trip."""

    load: np.ndarray
    ons: np.ndarray
    imbalance: np.ndarray
    too_unbalanced: np.ndarray
    carried_in: np.ndarray
    shortfall: np.ndarray


def balance(profiles: Profiles, trips: pd.DataFrame, index: ScheduleIndex, options: CountOptions) -> Balanced:
    """Scale each trip's ons and offs to their mean, allowing for riders who stay on from one trip to the next."""
    owner = profiles.owner
    ons, offs = (np.nan_to_num(values).astype(float) for values in (profiles.ons, profiles.offs))
    scheduled = trips.scheduled.to_numpy()
    loop = index.at_same_place(index.column("first_stop", scheduled), index.column("last_stop", scheduled))
    following = _following(trips, index)
    carried_in, carried_out = _carried(profiles, ons, offs, following)
    # Riders who leave at the first stop or board at the last belong to the trips before and after.
    offs[profiles.first] = np.minimum(offs[profiles.first], carried_in)
    ons[profiles.last] = np.where(
        loop & (following < 0), ons[profiles.last], np.minimum(ons[profiles.last], carried_out)
    )

    # What does not add up on a trip happened at the stops that its counter missed.
    missed = profiles.missed / np.maximum(profiles.total(profiles.missed), 1)[owner]
    unexplained = (profiles.total(ons - offs) + carried_in - carried_out)[owner] * missed
    ons, offs = ons + np.maximum(-unexplained, 0), offs + np.maximum(unexplained, 0)

    total_on, total_off = profiles.total(ons), profiles.total(offs)
    imbalance = total_on + carried_in - total_off - carried_out
    allowed = np.maximum(options.imbalance_riders, options.imbalance_share * np.maximum(total_on, total_off))
    # Each side takes half of the gap, unless it has nobody to scale.
    on_share = np.where(total_on == 0, 0, np.where(total_off == 0, 1, 0.5))
    ons *= np.clip(1 - imbalance * on_share / np.maximum(total_on, 1e-9), 0, None)[owner]
    offs *= np.clip(1 + imbalance * (1 - on_share) / np.maximum(total_off, 1e-9), 0, None)[owner]
    load = carried_in[owner] + profiles.running(ons - offs)
    shortfall = np.maximum(-profiles.least(load).round(6), 0)
    # A loop never has to empty: riders who get off before anyone has got on were aboard from the lap before.
    inherited = np.where(loop & ~np.isin(np.arange(len(trips)), following), shortfall, 0)
    load = np.maximum(load + inherited[owner], 0)
    return Balanced(load, ons, imbalance, np.abs(imbalance) > allowed, carried_in + inherited, shortfall - inherited)


def _following(trips: pd.DataFrame, index: ScheduleIndex) -> np.ndarray:
    """For each trip, the counted trip that riders may stay on board for; -1 if there is none.

    A transfer may say which that is, or that there is none. Otherwise the same bus starts it soon after, at that place.
    """
    columns = ["feed_trip_id", "block_id", "first_stop", "last_stop", "departure", "arrival"]
    driven = index.trips[columns].iloc[trips.scheduled].reset_index(drop=True).reset_index(names="row")
    vehicle = trips.vehicle.to_numpy()
    driven = driven.assign(vehicle=vehicle, bus=np.where(vehicle != "", vehicle, driven.block_id))
    driven["date"] = (trips.service_date + trips.day_label + trips.days).to_numpy()
    ends = ["feed_trip_id", "feed_trip_id_next"]
    stays, leaves = (linked_trips(index.feed, [kind]).set_axis(ends, axis=1) for kind in (STAY_ON_BOARD, GET_OFF))

    stated = driven.merge(stays).merge(
        driven.add_suffix("_next"), left_on=[ends[1], "date"], right_on=[ends[1], "date_next"]
    )
    one_bus = (stated.vehicle == stated.vehicle_next) | (stated.vehicle == "") | (stated.vehicle_next == "")
    stated = stated[one_bus].assign(wait=lambda rows: rows.departure_next - rows.arrival)
    stated = stated[(stated.wait >= 0) & (stated.departure_next > stated.departure)].sort_values("wait", kind="stable")

    known = driven[driven.bus != ""].sort_values(["date", "bus", "departure"], kind="stable")
    seen = known.join(known.shift(-1).add_suffix("_next")).query("bus == bus_next and date == date_next")
    near = index.at_same_place(seen.last_stop.to_numpy(), seen.first_stop_next.to_numpy())
    soon = (seen.departure_next - seen.arrival).between(0, _LONGEST_WAIT_ABOARD)
    seen = seen[near & soon & ~pd.MultiIndex.from_frame(seen[ends]).isin(pd.MultiIndex.from_frame(leaves))]

    pairs = pd.concat([stated, seen])[["row", "row_next"]].drop_duplicates("row").drop_duplicates("row_next")
    following = np.full(len(trips), -1)
    following[pairs.row.to_numpy(int)] = pairs.row_next.to_numpy(int)
    return following


def _carried(
    profiles: Profiles, ons: np.ndarray, offs: np.ndarray, following: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Riders aboard as each trip starts and ends: those left over from one trip whom the next needs to let off.

    Asking both keeps a counter's drift from building up over the day.
    """
    net = profiles.total(ons - offs)
    need = np.maximum(-profiles.least(profiles.running(ons - offs) - ons), 0)
    steps = []
    trips = np.flatnonzero((following >= 0) & ~np.isin(np.arange(len(following)), following))
    while len(trips):
        steps.append(trips)
        trips = following[trips][following[following[trips]] >= 0]
    for trips in reversed(steps):
        need[trips] = np.maximum(need[trips], need[following[trips]] - net[trips])
    carried_in, carried_out = np.zeros((2, len(net)))
    for trips in steps:
        carried_out[trips] = np.clip(carried_in[trips] + net[trips], 0, need[following[trips]])
        carried_in[following[trips]] = carried_out[trips]
    return carried_in, carried_out
