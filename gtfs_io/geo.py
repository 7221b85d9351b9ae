"""Distances between stops."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

EARTH_RADIUS_KM = 6371.0


def straight_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> np.ndarray:
    """Great-circle distance; the arguments broadcast."""
    north1, east1, north2, east2 = (np.radians(np.asarray(degrees, float)) for degrees in (lat1, lon1, lat2, lon2))
    chord = np.sin((north2 - north1) / 2) ** 2 + np.cos(north1) * np.cos(north2) * np.sin((east2 - east1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(chord.clip(max=1)))


def pairs_within(lat: ArrayLike, lon: ArrayLike, km: float) -> np.ndarray:
    """[pair, 2]: the positions of the points that are no further apart, the lower first."""
    north, east = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return KDTree(points).query_pairs(2 * np.sin(km / EARTH_RADIUS_KM / 2) + 1e-15, output_type="ndarray")
