"""The parts of the running-time estimate, against brute force and cases worked by hand."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from engines.demand.times.bands import time_bands
from engines.demand.times.excess import estimate_excess
from engines.demand.times.holding import unheld_arrivals
from engines.demand.times.observed import by_segment
from engines.demand.times.overtaking import without_overtaking
from engines.demand.times.pattern import TimedPattern
from engines.demand.times.punctuality import punctuality
from engines.demand.times.retiming import new_arrivals
from engines.demand.times.slowdown import slowdowns


@pytest.mark.parametrize("seed", range(10))
def test_no_other_cut_into_bands_is_better(seed):
    slot, values = np.repeat(np.arange(7), 2), np.random.default_rng(seed).normal(size=14).cumsum()

    def cost(band):
        return sum(((values[band == n] - values[band == n].mean()) ** 2).sum() + 1.5 for n in set(band))

    cuts = [own for size in range(3) for own in combinations(range(1, 7), size)]
    best = min(cost(np.searchsorted(own, slot, side="right")) for own in cuts)
    assert cost(time_bands(slot, values, 1.5, most=3)) == pytest.approx(best)


def test_a_bus_stays_behind_the_one_ahead_unless_it_passes_it_today():
    hop, no_dwell, no_limit = np.tile([-1, 0, 1], 2), np.zeros(6, int), np.full(6, 9999)
    slowed = np.array([0, 900, 1800, 120, 720, 1320])
    behind = without_overtaking(hop, np.array([0, 600, 1200, 120, 720, 1320]), slowed, no_dwell, no_limit)
    assert behind.tolist() == [0, 900, 1800, 120, 900, 1800]
    express = without_overtaking(hop, np.array([0, 800, 1600, 120, 720, 1320]), slowed, no_dwell, no_limit)
    assert express.tolist() == slowed.tolist()


def passings(*buses):
    """Each bus is its arrival and leaving at three timepoints, which are due at 0, 600 and 1200."""
    rows = [
        (bus, site, True, 600 * site, 600 * site, *times)
        for bus, own in enumerate(buses)
        for site, times in enumerate(own)
    ]
    return pd.DataFrame(rows, columns=["count_id", "site", "timepoint", "due", "due_out", "arrived", "left"])


HOLDS = [(np.nan, 0), (480, 600), (1200, np.nan)]
SLOW = [(np.nan, 0), (700, 720), (1600, np.nan)]
RUNS_EARLY = [(np.nan, 0), (480, 500), (1100, np.nan)]


def test_only_the_wait_beyond_the_usual_dwell_is_taken_off():
    assert unheld_arrivals(passings(HOLDS, SLOW, RUNS_EARLY))[2::3].tolist() == [1100, 1600, 1100]


def test_a_bus_is_early_only_if_it_leaves_early():
    assert punctuality(passings(HOLDS, SLOW, RUNS_EARLY)).to_numpy().tolist() == [[0, 3, 0], [0, 2, 1], [1, 2, 0]]


def pattern(counted, noise):
    """Three segments of ten minutes. Counted buses lose four on the second, give or take `noise` seconds."""
    departure, times = np.arange(6 * 3600, 20 * 3600, 600), np.array([0, 600, 1200, 1800])
    today, seen = np.tile(times, (len(departure), 1)), np.linspace(0, len(departure) - 1, counted).astype(int)
    lost = np.outer(240 + noise * np.resize([1, -1], counted), [0, 0, 1, 1])
    date = np.arange(counted) % 5
    return TimedPattern(
        0, np.ones(4, bool), departure, today, today * 0, today, date, departure[seen], times + lost, today[seen]
    )


def test_time_is_added_on_the_segment_that_loses_it():
    slow = pattern(60, noise=30)
    assert by_segment(slow).lost.tolist() == pytest.approx([0, 240, 0])
    assert (new_arrivals(slow, estimate_excess([slow])[0], settled=False) == [0, 600, 1440, 2040]).all()


def test_the_thinner_the_sample_the_closer_to_the_schedule():
    none, thin, thick = (estimate_excess([pattern(counted, noise=150)])[0].share.mean() for counted in (4, 6, 400))
    assert 0 == none < thin < 0.8 * thick and thick == pytest.approx(240 / 1800, rel=0.05)


def test_streets_are_slower_in_the_hours_in_which_the_timetable_is():
    start = np.repeat(np.arange(6, 20), 12) * 3600
    scheduled = np.where((start >= 16 * 3600) & (start < 19 * 3600), 300, 180)
    bands = slowdowns(start, scheduled, np.full(len(start), 120))
    assert (bands.start / 3600).tolist() == [0, 16, 19] and bands.factor.tolist() == [1.5, 2.5, 1.5]
    assert slowdowns(start, scheduled, np.full(len(start), 600)).factor.tolist() == [1]
