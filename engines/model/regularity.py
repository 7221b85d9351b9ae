"""Timetables that riders can remember, and how riders wait for them. Times are seconds."""

import numpy as np

from engines.model.headways import LONG_BREAK

CLOCK_FACE = np.array([5, 6, 10, 12, 15, 20, 30, 60, 120]) * 60  # headways that repeat each hour, or every other
# Riders begin to time their arrival at the first of these headways, and all do at the second (Fan and Machemehl,
# Transportation Research Record 2111).
TIMING_HEADWAYS = (11 * 60, 38 * 60)
AT_HOME = 0.5  # of a minute at the stop: what a rider minds a minute by which the bus is not when it is wanted


def felt_share(gap: np.ndarray) -> np.ndarray:
    """The wait that riders feel in a gap, as a share of the wait of riders who come at random."""
    timed = np.interp(gap, TIMING_HEADWAYS, (0, 1))
    return 1 - timed * (1 - AT_HOME) * (1 - TIMING_HEADWAYS[0] / np.maximum(gap, TIMING_HEADWAYS[0]))


def infrequent_and_regular(departure: np.ndarray, origin: np.ndarray, above: float) -> tuple[np.ndarray, np.ndarray]:
    """Of a line's departures: which follow the last from their terminal by `above` or more, and which of those repeat
    an hour before or after, or keep that headway to the next.
    """
    minutes, each = np.unique(origin * 10_000 + departure // 60, return_inverse=True)
    gaps = np.diff(minutes, prepend=-np.inf, append=np.inf)
    infrequent = (gaps[:-1] >= above / 60) & (gaps[:-1] <= LONG_BREAK / 60)
    repeats = np.isin(minutes + 60, minutes) | np.isin(minutes - 60, minutes) | (gaps[:-1] == gaps[1:])
    return infrequent[each], (infrequent & repeats)[each]


def remembered(departure: np.ndarray, origin: np.ndarray, above: float) -> np.ndarray:
    """The regular infrequent departures, with those that come before them and that they rely on to be regular."""
    regular = infrequent_and_regular(departure, origin, above)[1]
    minutes, each = np.unique(origin * 10_000 + departure // 60, return_inverse=True)
    own = np.isin(np.arange(len(minutes)), each[regular])
    alone = own & ~np.isin(minutes + 60, minutes[own]) & ~np.isin(minutes - 60, minutes[own])
    witness = np.isin(minutes + 60, minutes[alone]) | np.isin(minutes - 60, minutes[alone]) | np.roll(alone, 1)
    return (own | np.roll(own, -1) | witness)[each]
