"""Times are seconds after the start of the service day, and run on past 24:00."""

import numpy as np

DAY_MINUTES = 48 * 60  # the length of an array that has a value for each minute


def minute_of(seconds: np.ndarray) -> np.ndarray:
    """Each time's position in an array of `DAY_MINUTES`. NaN and infinite times get position 0."""
    return np.where((seconds > 0) & (seconds < np.inf), np.minimum(seconds, 60 * DAY_MINUTES - 1), 0).astype(int) // 60


def clock(seconds: float) -> str:
    """A time as `HH:MM`."""
    return f"{int(seconds) // 3600:02}:{int(seconds) // 60 % 60:02}"


def most_at_once(start: np.ndarray, end: np.ndarray) -> tuple[int, int]:
    """The most spans that are open at one time, and the first such time. A span is not open at its end."""
    start, end = np.sort(start[start < end]), np.sort(end[start < end])
    if not len(start):
        return 0, 0
    under_way = np.arange(1, len(start) + 1) - np.searchsorted(end, start, side="right")
    return int(under_way.max()), int(start[under_way.argmax()])
