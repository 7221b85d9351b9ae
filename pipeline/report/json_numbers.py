"""Numbers as the page's data holds them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def json_numbers(values: ArrayLike, digits: int = 0) -> list[Any]:
    """Rounded, whole where they can be, and null where unknown."""
    numbers = np.asarray(values, float).round(digits)
    known = np.isfinite(numbers)
    plain = np.where(known, numbers, 0).astype(float if digits else np.int64)
    return np.ma.masked_array(plain, ~known).tolist()
