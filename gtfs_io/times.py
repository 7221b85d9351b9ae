"""GTFS times of day, which run on past 24:00:00, as seconds."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

_DAY = 86_400
_TIME = r"^\s*([0-9]{1,3}):([0-5]?[0-9])(?::([0-5]?[0-9]))?\s*$"


def to_seconds(times: pd.Series) -> np.ndarray:
    """Seconds as floats; NaN where a value is blank or is not a time."""
    codes, values = pd.factorize(times, use_na_sentinel=False)
    parts = pd.Series(values, dtype="str").str.extract(_TIME).astype(float)
    return (parts[0] * 3600 + parts[1] * 60 + parts[2].fillna(0)).to_numpy()[codes]


def to_times(seconds: ArrayLike) -> np.ndarray:
    """`HH:MM:SS` for each value; "" for NaN."""
    codes, values = pd.factorize(np.asarray(seconds, float))
    return np.array([*(clock(value, seconds=True) for value in values), ""], dtype=object)[codes]


def clock(time: float, *, seconds: bool = False) -> str:
    """One time of day, as `HH:MM` or `HH:MM:SS`."""
    minutes, second = divmod(abs(round(time)), 60)
    return f"{'-' if time < 0 else ''}{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if seconds else "")


def past_midnight(arrival: np.ndarray, departure: np.ndarray, trip: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Calls' times, running on past 24:00 where a trip's clock goes back by over half a day. Calls are in order."""
    times, trips = pd.Series(np.column_stack([arrival, departure]).ravel()), np.repeat(trip, 2)
    wraps = times.groupby(trips).cummax() - times > _DAY / 2
    arrival, departure = (times + _DAY * wraps).to_numpy(copy=True).reshape(-1, 2).T
    return arrival, departure
