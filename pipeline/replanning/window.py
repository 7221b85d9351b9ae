"""The rolling window of counts. A file that is known to end before it is not read again."""

import datetime as dt
import json
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from gtfs_io.counts import Records
from pipeline.hashing import digest, product
from pipeline.places.folders import LocalFolder
from pipeline.releases.inputs import Inputs
from pipeline.settings.counts import CountSettings

_INDEX = "last-dates.json"


def read_window(
    settings: CountSettings,
    window_days: int,
    inputs: Inputs,
    work: Path,
    today: dt.date,
    read: Callable[[Sequence[str | Path]], Records],
) -> Records:
    """The window ends with the last count, not today: counts that have stopped coming are for a gate to tell."""
    salt = [settings.model_dump(mode="json"), product()]
    files = {
        (Path(place), name): digest([file_hash, salt])
        for place, hashes in zip(inputs.counts, inputs.hashes["apc"], strict=True)
        if Path(place).is_dir()
        for name, file_hash in hashes.items()
    }
    index = json.loads(LocalFolder(work).read(_INDEX) or "{}")
    index = {key: index[key] for key in files.values() if key in index}
    last_day = min(today, settings.until or today)
    start = _start(index.values(), last_day, window_days)
    stale = {file for file, key in files.items() if index.get(key, start) < start}

    shutil.rmtree(work / "window", ignore_errors=True)
    paths = [Path(place) for place in inputs.counts]
    for n, folder in enumerate(paths):
        if any(own == folder for own, _ in stale):
            wanted = [name for own, name in files.keys() - stale if own == folder]
            paths[n] = _linked(folder, wanted, work / "window" / str(n) / folder.absolute().name)
    records = read(paths)
    shutil.rmtree(work / "window", ignore_errors=True)

    held = records.rows[["file", "service_date"]].drop_duplicates().astype("str")
    for (folder, name), key in files.items():
        # A table in an archive or a workbook is named after its file.
        dates = held.service_date[held.file.str.startswith(f"{folder.absolute().name}/{name}")]
        if len(dates) and dates.min():
            index[key] = dates.max()
    LocalFolder(work).write({_INDEX: json.dumps(index).encode()})
    start = _start(held.service_date, last_day, window_days)
    recent = [date for date in held.service_date.unique() if date >= start or not date]
    return replace(records, rows=records.rows[records.rows.service_date.isin(recent)])


def _start(dates: Iterable[str], last_day: dt.date, days: int) -> str:
    """A date in the future, from a counter's wrong clock, must not drag the window with it."""
    last = max((date for date in dates if date <= f"{last_day:%Y%m%d}"), default="")
    return last and f"{dt.date.fromisoformat(last) - dt.timedelta(days=days - 1):%Y%m%d}"


def _linked(folder: Path, names: list[str], copy: Path) -> Path:
    copy.mkdir(parents=True)
    for name in names:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link((folder / name).resolve(), copy / name)
        except OSError:  # another disk
            shutil.copyfile(folder / name, copy / name)
    return copy
