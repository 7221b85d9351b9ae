"""By what share a line's trips take longer than the agency's times, through the day, and how sure that is.

The excess is a Gaussian process: part holds all day, part drifts with the time of day, and part is a pattern's own.
Its size is one of `SIZES`, in proportions that are learnt from all lines. One size is nothing, so a line whose
schedule is right is told from one that is slightly wrong. Buses of one date share that date's weather and traffic.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.demand.times.pattern import TimedPattern

SIZES = np.array([0, 0.03, 0.06, 0.12, 0.24])  # standard deviations of a line's excess
ALL_DAY, DRIFTING, OF_PATTERN = 0.45, 0.45, 0.1  # the parts of its variance
DRIFT = 4 * 3600  # seconds over which the drifting part is mostly renewed
SLOT = 1800  # seconds; trips that leave within one are alike
LEAST_TIMED_TRIPS = 5  # of a line; with fewer, its schedule stands
DOUBT = 0.05  # a schedule that has this chance of being right stands
OUTLIER = 1.5  # standard deviations; a trip further from its neighbours counts as that far
LEAST_NOISE = 0.01  # of a trip's excess, and of a date's
NEIGHBOURS = 9
_POOLED_TRIPS = 10  # a line's noise is its own trips', and this many of the network's


@dataclass(frozen=True, eq=False)
class Excess:
    """By trip of a pattern, the expected `share` and its standard `error`. `proved`: the line's schedule is wrong."""

    share: np.ndarray
    error: np.ndarray
    proved: bool


@dataclass(frozen=True, eq=False)
class _LineFit:
    """For each of `SIZES`: the log `likelihood`, and by trip the `mean` and `variance` of the excess."""

    likelihood: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def estimate_excess(patterns: Sequence[TimedPattern]) -> list[Excess]:
    """One for each pattern. Where nothing is known, the error is infinite."""
    found = [Excess(np.zeros(len(own.departure)), np.full(len(own.departure), np.inf), False) for own in patterns]
    seen = _sample(patterns)
    if seen.empty:
        return found
    by_date, fits = _variance_by_date(seen), []
    members = pd.Series(range(len(patterns))).groupby([own.line for own in patterns]).agg(list)[seen.line.unique()]
    for line, own in seen.groupby("line", sort=False):
        cells = [np.c_[np.full(len(patterns[n].departure), n), patterns[n].departure // SLOT] for n in members[line]]
        fits.append(_fit(own, np.concatenate(cells), by_date))
    for numbers, fit, chance in zip(members, fits, _chances(np.array([fit.likelihood for fit in fits])), strict=True):
        mean = chance @ fit.mean
        error = np.sqrt(chance @ (fit.variance + (fit.mean - mean) ** 2))
        cuts = np.cumsum([len(patterns[n].departure) for n in numbers])[:-1]
        for n, share, own_error in zip(numbers, np.split(mean, cuts), np.split(error, cuts), strict=True):
            found[n] = Excess(share, own_error, bool(chance[0] < DOUBT))
    return found


def _sample(patterns: Sequence[TimedPattern]) -> pd.DataFrame:
    """The counted trips of lines that have enough, with the `noise` (a variance) of each, and outliers drawn in."""
    columns = "date", "counted_departure", "excess", "stretch"
    number = np.repeat(np.arange(len(patterns)), [len(own.date) for own in patterns])
    if not len(number):
        return pd.DataFrame()
    seen = pd.DataFrame({name: np.concatenate([getattr(own, name) for own in patterns]) for name in columns})
    seen = seen.assign(pattern=number, line=np.array([own.line for own in patterns])[number])
    seen = seen[seen.groupby("line").line.transform("size") >= LEAST_TIMED_TRIPS]
    seen = seen.sort_values(["line", "counted_departure", "date", "pattern", "excess"], ignore_index=True)
    if seen.empty:
        return seen
    lines = seen.groupby("line")
    # Trips next to each other differ by noise alone, and a longer stretch averages more of it out.
    apart = lines.excess.diff().abs() / np.sqrt(1 / seen.stretch + 1 / lines.stretch.shift()) * np.sqrt(np.pi / 2)
    total, count = (apart.groupby(seen.line).transform(how) for how in ("sum", "count"))
    noise = (total + _POOLED_TRIPS * apart.mean()) / (count + _POOLED_TRIPS) / np.sqrt(seen.stretch)
    noise = noise.clip(lower=LEAST_NOISE)
    usual = lines.excess.rolling(NEIGHBOURS, min_periods=1, center=True).median().droplevel(0)
    return seen.assign(excess=seen.excess.clip(usual - OUTLIER * noise, usual + OUTLIER * noise), noise=noise**2)


def _variance_by_date(seen: pd.DataFrame) -> float:
    """How much a line's dates differ, beyond what their trips' scatter explains."""
    dates = seen.groupby(["line", "date"]).excess.agg(["mean", "var", "size"]).dropna().reset_index()
    between = dates.groupby("line")["mean"].var() - (dates["var"] / dates["size"]).groupby(dates.line).mean()
    return float(np.fmax(between.mean(), LEAST_NOISE**2))


def _fit(seen: pd.DataFrame, wanted: np.ndarray, by_date: float) -> _LineFit:
    """`wanted` has a pattern and a slot for each trip. The unknowns are the counted cells and the dates."""
    cells, cell = np.unique(np.c_[seen.pattern, seen.counted_departure // SLOT], axis=0, return_inverse=True)
    date = pd.factorize(seen.date)[0]
    design = np.c_[np.eye(len(cells))[cell.ravel()], np.eye(date.max() + 1)[date]]
    weighted = design.T / seen.noise.to_numpy()
    precision, evidence, own = weighted @ design, weighted @ seen.excess.to_numpy(), slice(len(cells))
    among, across, fits = _alike(cells, cells), _alike(wanted, cells), []
    for size in SIZES**2:
        prior = by_date * np.eye(len(precision))
        prior[own, own] = size * among
        system = np.eye(len(prior)) + precision @ prior
        solved = np.linalg.solve(system, np.c_[evidence, precision])
        likelihood = (evidence @ prior @ solved[:, 0] - np.linalg.slogdet(system)[1]) / 2
        explained = ((across @ solved[:, 1:][own, own]) * across).sum(axis=1)
        fits.append((likelihood, size * across @ solved[own, 0], (size - size**2 * explained).clip(min=0)))
    return _LineFit(*map(np.array, zip(*fits, strict=True)))


def _alike(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The correlation between each two cells."""
    apart = np.abs(one[:, None] - other)
    return ALL_DAY + DRIFTING * np.exp(-apart[..., 1] * SLOT / DRIFT) + OF_PATTERN * (apart[..., 0] == 0)


def _chances(likelihood: np.ndarray) -> np.ndarray:
    """By line, the chance of each size. Their proportions start from even odds that a schedule is right."""
    start = np.where(SIZES == 0, 1, 1 / (len(SIZES) - 1))
    relative, proportions = np.exp(likelihood - likelihood.max(axis=1, keepdims=True)), start
    for _ in range(50):
        chances = relative * proportions / (relative @ proportions)[:, None]
        proportions = chances.sum(axis=0) + start
    return chances
