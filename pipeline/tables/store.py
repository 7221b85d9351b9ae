"""Keeps an asset's value on disk between assets: tables as Parquet, files as they are, the rest as JSON."""

import dataclasses
import importlib
import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.tables.schemas import check_tables

FORMAT = 1
_INDEX = "contents.json"
_PACKAGES = ("engines", "gtfs_io", "pipeline")


def save(value: object, folder: Path, basis: str = "", version: str = "") -> None:
    """`basis` says what the value was made from, and `version` what it is.

    The index is the first file to go and the last to come, so a half-written value is never taken for a whole one.
    """
    check_tables(value, folder.name)
    (folder / _INDEX).unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    index = {"format": FORMAT, "basis": basis, "version": version, "contents": _encoded(value, folder, "")}
    (folder / _INDEX).write_text(json.dumps(index), encoding="utf-8")


def saved_version(folder: Path, basis: str = "") -> str | None:
    """The version of what is there, if it was made from that basis."""
    try:
        index = _index(folder)
    except (OSError, ValueError):
        return None
    return index.get("version") if (index["format"], index.get("basis")) == (FORMAT, basis) else None


def load(folder: Path) -> Any:
    value = _decoded(_index(folder)["contents"], folder)
    check_tables(value, folder.name)
    return value


def _index(folder: Path) -> dict[str, Any]:
    return json.loads((folder / _INDEX).read_text(encoding="utf-8"))


def _encoded(value: Any, folder: Path, name: str) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        pd.DataFrame(value).to_parquet(folder / f"{name}.parquet")
        return {"table" if isinstance(value, pd.DataFrame) else "column": f"{name}.parquet"}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        fields = {each: _encoded(getattr(value, each), folder, f"{name}.{each}".lstrip(".")) for each in names}
        return {"class": f"{type(value).__module__}:{type(value).__name__}", "fields": fields}
    if isinstance(value, dict) and value and all(isinstance(data, bytes) for data in value.values()):
        # The names come from users' archives, so they do not name files here.
        (folder / name).mkdir()
        for n, data in enumerate(value.values()):
            (folder / name / str(n)).write_bytes(data)
        return {"folder": name, "files": list(value)}
    if isinstance(value, frozenset):
        return {"set": sorted(value)}
    if isinstance(value, tuple):
        return {"tuple": [_encoded(each, folder, f"{name}.{n}") for n, each in enumerate(value)]}
    return {"value": value.item() if isinstance(value, np.generic) else value}


def _decoded(stored: dict[str, Any], folder: Path) -> Any:
    match stored:
        case {"table": file}:
            return pd.read_parquet(folder / file)
        case {"column": file}:
            return pd.read_parquet(folder / file).iloc[:, 0]
        case {"class": name, "fields": fields} if name.split(".")[0] in _PACKAGES:
            module, _, kind = name.partition(":")
            return getattr(importlib.import_module(module), kind)(**{k: _decoded(v, folder) for k, v in fields.items()})
        case {"folder": name, "files": files}:
            return {file: (folder / name / str(n)).read_bytes() for n, file in enumerate(files)}
        case {"set": members}:
            return frozenset(members)
        case {"tuple": members}:
            return tuple(_decoded(member, folder) for member in members)
    return stored["value"]
