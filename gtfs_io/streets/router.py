"""Drives of a bus on empty streets. A point is a latitude and a longitude; a drive that has no way is NaN."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gtfs_io.streets.graph import StreetMap, graph_folder, open_graph

OFF_THE_MAP_METRES = 150  # from the nearest street that a bus may use
KERB_METRES = 15  # a stop may belong to any street this close, such as either half of a divided road
_NO_WAY = {154, 170, 171, 441, 442, 443}  # Valhalla's errors for too far, not joined and off the map
_SIZE = {"height": 3.1, "width": 2.5}  # metres; by default Valhalla's bus is as small as a car
_BUS = {"costing": "bus", "costing_options": {"bus": _SIZE}, "units": "kilometers"}


@contextmanager
def open_router(streets: StreetMap) -> Iterator["Router"]:
    """Raises `InputError` if the map is unreadable, or the routing engine is not installed."""
    with graph_folder(streets) as folder:
        yield Router(streets.path, folder)


@dataclass(frozen=True, eq=False)
class Router:
    """The last answer of each kind is kept in `folder`, so a run with the same points does not route again."""

    path: Path
    folder: Path

    @cached_property
    def _actor(self) -> Any:
        return open_graph(self.path, self.folder)

    def on_the_map(self, points: np.ndarray) -> np.ndarray:
        def located() -> list[bool]:
            return [bool(self._actor.locate(_BUS | {"locations": [each]})[0]["edges"]) for each in _locations(points)]

        return self._kept("located", [points], located) > 0

    def matrix(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        """Seconds and km, by origin and destination. All must be on the map."""

        def routed() -> list[Any]:
            request = {"sources": _locations(origins), "targets": _locations(destinations), "verbose": False}
            if found := _unless_no_way(self._actor.matrix, request):
                return [found["sources_to_targets"][measure] for measure in ("durations", "distances")]
            return np.full((2, len(origins), len(destinations)), None).tolist()

        found = self._kept("matrix", [origins, destinations], routed)
        return np.where(np.isnan(found[0]), np.nan, found)  # Valhalla gives 0 km where there is no way

    def drives(self, origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        """Seconds and km from each origin to its own destination."""

        def routed() -> list[Any]:
            legs = map(self._leg, origins, destinations)
            return [[leg["summary"]["time"], leg["summary"]["length"]] if leg else [None, None] for leg in legs]

        return self._kept("drives", [origins, destinations], routed).reshape(-1, 2).T

    def way(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """The points along one drive; none if there is no way."""
        leg = self._leg(origin, destination)
        return _decoded(leg["shape"] if leg else "")

    def _leg(self, origin: np.ndarray, destination: np.ndarray) -> dict[str, Any] | None:
        request = {"locations": _locations(np.array([origin, destination])), "directions_type": "none"}
        found = _unless_no_way(self._actor.route, request)
        return found and found["trip"]["legs"][0]

    def _kept(self, name: str, points: list[np.ndarray], answer: Callable[[], list[Any]]) -> np.ndarray:
        file = self.folder / f"{name}.json"
        question = hashlib.sha256(json.dumps([_BUS, *map(_locations, points)]).encode()).hexdigest()
        with suppress(OSError, ValueError, KeyError):
            return np.array(json.loads(file.read_bytes())[question], float)
        found = answer()
        file.write_text(json.dumps({question: found}), encoding="utf-8")
        return np.array(found, float)


def _unless_no_way(service: Callable[[dict[str, Any]], Any], request: dict[str, Any]) -> Any:
    try:
        return service(_BUS | request)
    except RuntimeError as error:
        if getattr(error, "code", None) not in _NO_WAY:
            raise
        return None


def _locations(points: np.ndarray) -> list[dict[str, float]]:
    near = {"search_cutoff": OFF_THE_MAP_METRES, "radius": KERB_METRES}
    return [{"lat": lat, "lon": lon, **near} for lat, lon in points.tolist()]


def _decoded(polyline: str) -> np.ndarray:
    """An encoded polyline of six decimals."""
    steps, value, shift = [], 0, 0
    for digit in (ord(letter) - 63 for letter in polyline):
        value, shift = value | (digit & 31) << shift, shift + 5
        if digit < 32:
            steps.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift = 0
    return np.reshape(steps, (-1, 2)).cumsum(axis=0) / 1e6
