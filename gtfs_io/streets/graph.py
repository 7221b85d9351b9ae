"""Valhalla's routing graph of a map. It is built once for each content, and kept."""

import copy
import hashlib
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gtfs_io.findings import Code, InputError
from gtfs_io.streets.pbf import MAP_UNREADABLE, check_map

STREETS_NOT_INSTALLED = Code(
    "streets_not_installed", "error", "The settings name a street map, but the routing engine is not installed.",
    "Install the extra `evenload[streets]`, which needs Python 3.12 or later; or remove blocking.streets.",
)  # fmt: skip

_UNLIMITED = 10**9
_FARTHEST_METRES = 400_000


@dataclass(frozen=True)
class StreetMap:
    """An .osm.pbf. With a `cache` folder, what is worked out is kept there under `content`, the file's hash."""

    path: Path
    cache: Path | None = None
    content: str = ""


@contextmanager
def graph_folder(streets: StreetMap) -> Iterator[Path]:
    """Where the map's graph and results are kept. Those of any other map are removed."""
    check_map(streets.path)
    version = _valhalla().__version__
    if streets.cache is None:
        with TemporaryDirectory() as folder:
            yield Path(folder)
        return
    own = streets.cache / hashlib.sha256(f"{streets.content} {version}".encode()).hexdigest()[:16]
    own.mkdir(parents=True, exist_ok=True)
    for other in set(streets.cache.iterdir()) - {own}:
        shutil.rmtree(other, ignore_errors=True)
    yield own


def open_graph(path: Path, folder: Path) -> Any:
    """Valhalla's `Actor` for the map at `path`, whose graph is built in `folder` unless it is there."""
    tiles = folder / "tiles"
    if not any(tiles.rglob("*.gph")):
        _build(path, folder / "building")
        shutil.rmtree(tiles, ignore_errors=True)
        (folder / "building").rename(tiles)
    return _valhalla().Actor(_settings_file(tiles))


def _valhalla() -> Any:
    try:
        import valhalla
    except ImportError:
        valhalla = None
    # The versions that there are for Python 3.11 cannot build a graph.
    if not hasattr(valhalla, "ValhallaError"):
        python = f"{sys.version_info.major}.{sys.version_info.minor}"
        message = f"blocking.streets needs the extra evenload[streets], which this Python {python} does not have."
        raise InputError(STREETS_NOT_INSTALLED.found(message))
    return valhalla


def _build(path: Path, tiles: Path) -> None:
    """Valhalla has only a program for this, so a map that it chokes on cannot take the run down."""
    shutil.rmtree(tiles, ignore_errors=True)
    tiles.mkdir()
    package = _valhalla().PYVALHALLA_DIR
    libraries = f"{package.parent / 'pyvalhalla.libs'}{os.pathsep}{os.environ.get('PATH', '')}"  # for Windows
    command = [package / "bin" / "valhalla_build_tiles", "-c", _settings_file(tiles), path.resolve()]
    built = subprocess.run(command, capture_output=True, env=os.environ | {"PATH": libraries}, check=False)
    if built.returncode or not any(tiles.rglob("*.gph")):
        shutil.rmtree(tiles, ignore_errors=True)
        said = " ".join(built.stderr.decode(errors="replace").split())[-200:]
        message = "No streets could be read from it: it has none, it is damaged, or memory or disk ran out."
        raise InputError(MAP_UNREADABLE.found(message + f" Valhalla said: {said}" * bool(said), file=str(path)))


def _settings_file(tiles: Path) -> Path:
    settings = copy.deepcopy(_valhalla().get_config(tile_extract="", tile_dir=tiles))
    # By default it would take these from a folder of the machine's, and results would depend on that.
    for key in ("admin", "timezone", "landmarks", "traffic_extract", "transit_dir", "transit_feeds_dir"):
        settings["mjolnir"].pop(key, None)
    settings.pop("additional_data", None)
    settings["mjolnir"] |= {"include_bicycle": False, "include_pedestrian": False}
    limits = {"max_matrix_location_pairs": _UNLIMITED, "max_matrix_distance": _FARTHEST_METRES}
    settings["service_limits"]["bus"] |= limits
    settings["loki"]["use_connectivity"] = False  # or one terminal on an island would fail the whole matrix
    settings["thor"]["source_to_target_algorithm"] = "timedistancematrix"
    (tiles / "valhalla.json").write_text(json.dumps(settings), encoding="utf-8")
    return tiles / "valhalla.json"
