"""Numbers with either decimal mark, and with or without thousands separators."""

import numpy as np
import pandas as pd

MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "\u2013", "\u2014", "\\n")

_GROUPED = r"[+-]?[1-9][0-9]{{0,2}}(?:[{}][0-9]{{3}})+"
_LARGEST = 1e15
_SPACES = " '\xa0\u202f\u2019"
# One mark and three digits after it: a thousand and more, or a fraction?
EITHER_WAY = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def is_missing(values: pd.Series) -> np.ndarray:
    return values.str.lower().isin(MISSING).to_numpy()


def parse_numbers(values: pd.Series, decimal: str) -> np.ndarray:
    """Floats; NaN where a value is not a believable number with that decimal mark."""
    thousands = ("," if decimal == "." else ".") + _SPACES
    values = values.str.replace("\u2212", "-")
    grouped = values.str.fullmatch(_GROUPED.format(thousands) + f"(?:[{decimal}][0-9]*)?")
    values = values.mask(grouped, values.str.replace(f"[{thousands}]", "", regex=True))
    valid = values.str.fullmatch(f"[+-]?(?:[0-9]+[{decimal}]?[0-9]*|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}})?")
    numbers = values.str.replace(decimal, ".").where(valid).astype(float).to_numpy()
    return np.where(np.abs(numbers) < _LARGEST, numbers, np.nan)


def decimal_mark(values: pd.Series) -> str | None:
    """The mark that more of the values can only be read with, if any."""
    marked = values[values.str.contains("[.,]")]
    point, comma = (np.isfinite(parse_numbers(marked, mark)).sum() for mark in ".,")
    return None if point == comma else "." if point > comma else ","
