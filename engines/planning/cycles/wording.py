"""Says in a sentence what became of a route, why, and what it saves."""

import numpy as np

from engines.model.times import clock
from engines.planning.cycles.offers import Offer
from engines.planning.cycles.periods import stretches_of
from engines.timetable.replay import Figures

HOUR = 3600
NOTICEABLE = 0.07  # of an hour's trips; fewer more or less is only a trip that slid into the next hour
STRETCHES_NAMED = 2


def what_changed(offer: Offer, today: Offer) -> list[str]:
    """The same sentence for each of the route's lines; "" if its trips stay. `today` changes nothing."""
    route = offer.plan.route
    if offer.keeps_trips:
        return [""] * len(route.lines)
    changes = _stretches(offer, today) or ["Its buses are spaced anew, to fit their cycle and even out the waits"]
    names = [vehicle.name for vehicle in route.lines[0].problem.vehicles]
    was, now = (
        " and ".join(f"{count} {name}" for name, count in zip(names, each.buses, strict=True) if count)
        for each in (today, offer)
    )
    fleet = f"Alone it needs {now} buses" + (", as it does today" if now == was else f" in place of {was}")
    if np.count_nonzero(offer.buses) > 1:
        fleet += ", with the larger ones on its fuller blocks"
    saved, (before, after) = (
        1 - offer.cost_alone / max(today.cost_alone, 1e-9),
        (sum(each.figures, Figures()) for each in (today, offer)),
    )
    money = f"{'saves' if saved >= 0 else 'adds'} {abs(saved):.1%} {'of' if saved >= 0 else 'to'} its cost"
    waits = f"its mean wait goes from {before.mean_wait_minutes:.1f} to {after.mean_wait_minutes:.1f} minutes"
    words = "; ".join(changes)
    return [f"{words[0].upper()}{words[1:]}. {fleet}; that {money}, and {waits}."] * len(route.lines)


def _stretches(offer: Offer, today: Offer) -> list[str]:
    """The parts of the day in which the number of trips changes most, with today's loads as the reason."""
    was, now = (np.concatenate([own.departure for own in each.plan.timetables]) // HOUR for each in (today, offer))
    hours = max(was.max(), now.max()) + 1
    load = np.bincount(was, np.concatenate([each.played.load for each in today.candidates]), hours)
    trips, added = (
        np.bincount(was, minlength=hours),
        np.bincount(now, minlength=hours) - np.bincount(was, minlength=hours),
    )
    found = []
    for sign, span in stretches_of(np.sign(added)):
        more, before = int(added[span].sum()), max(trips[span].sum(), 1)
        if sign and abs(more) >= max(NOTICEABLE * before, 2):
            words = (
                f"{abs(more)} {'more' if more > 0 else 'fewer'} trips from {clock(span.start * HOUR)} to "
                f"{clock(span.stop * HOUR)}, when loads average {load[span].sum() / before:.0f} today"
            )
            found.append((abs(more), span.start, words))
    return [words for _, _, words in sorted(sorted(found, reverse=True)[:STRETCHES_NAMED], key=lambda each: each[1])]
