"""Distances between stops."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0


def straight_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> np.ndarray:
    """Great-circle distance; the arguments broadcast."""
    north1, east1, north2, east2 = (np.radians(np.asarray(degrees, float)) for degrees in (lat1, lon1, lat2, lon2))
    chord = np.sin((north2 - north1) / 2) ** 2 + np.cos(north1) * np.cos(north2) * np.sin((east2 - east1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(chord.clip(max=1)))
