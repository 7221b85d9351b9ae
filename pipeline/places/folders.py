"""A folder of files on this machine, or the like in a bucket. Each file is replaced whole or not at all."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.places.bucket import BucketFolder
from pipeline.progress import log
from pipeline.urls import is_url

_SCRATCH = ".evenload-"
# Windows refuses a rename while a file is open, as a virus scanner or a web server has it for a moment.
RENAME_PAUSES_SECONDS: tuple[float, ...] = (0.1, 0.5, 2)


class LocalFolder:
    def __init__(self, place: str | Path) -> None:
        self.root = Path(place)

    def place(self, name: str) -> str:
        return str(self.root / name)

    def read(self, name: str) -> bytes | None:
        try:
            return (self.root / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def names(self, folder: str) -> list[str]:
        return sorted(path.name for path in (self.root / folder).glob("*"))

    def stamps(self) -> dict[str, str]:
        """For each file here, or for this file (named ""), something that changes when it does."""
        stamps = {}
        for path in sorted(self.root.rglob("*")) if self.root.is_dir() else [self.root]:
            name = "" if path == self.root else path.relative_to(self.root).as_posix()
            with suppress(OSError):  # gone since it was listed
                if path.is_file() and not any(part.startswith(".") for part in name.split("/")[:-1]):
                    stamps[name] = f"{path.stat().st_size} {path.stat().st_mtime_ns}"
        return stamps

    def write(self, files: Mapping[str, bytes]) -> None:
        """Replace the files, in order. All are on the disk before the first is replaced, in case it is full."""
        with self._staged(files) as scratch:
            for name in files:
                self._move(scratch / name, self.root / name)

    def write_folder(self, folder: str, files: Mapping[str, bytes]) -> None:
        with self._staged({f"new/{name}": data for name, data in files.items()}) as scratch:
            _sync_folder(scratch / "new")
            self._move(scratch / "new", self.root / folder)

    def remove(self, name: str) -> None:
        path = self.root / name
        if path.is_dir():
            shutil.rmtree(path.replace(self._scratch()), ignore_errors=True)
        else:
            path.unlink(missing_ok=True)

    def discard(self, name: str) -> None:
        """Remove what is no longer needed, or leave it for the next time if a program has it open."""
        try:
            self.remove(name)
        except OSError as error:
            log.warning("%s cannot be deleted yet (%s); is a file of it open?", self.place(name), error.strerror)

    def sweep(self) -> None:
        """Remove what a killed process left."""
        for scratch in self.root.glob(f"{_SCRATCH}*"):
            shutil.rmtree(scratch, ignore_errors=True)

    def _scratch(self) -> Path:
        return self.root / f"{_SCRATCH}{uuid.uuid4().hex}"

    @contextmanager
    def _staged(self, files: Mapping[str, bytes]) -> Iterator[Path]:
        scratch = self._scratch()
        try:
            for name, data in files.items():
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                with (scratch / name).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _move(self, staged: Path, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        _rename(staged, path)
        _sync_folder(path.parent)


def _rename(old: Path, new: Path) -> None:
    for pause in RENAME_PAUSES_SECONDS:
        with suppress(PermissionError):
            old.replace(new)
            return
        time.sleep(pause)
    try:
        old.replace(new)
    except PermissionError as error:
        cure = "If another program has it open, close it there and run again"
        raise PermissionError(error.errno, f"{error.strerror}. {cure}", str(new)) from None


def _sync_folder(folder: Path) -> None:
    """So that renames reach the disk in their order. Windows and some network shares cannot do it."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


Folder = LocalFolder | BucketFolder


def folder_at(place: str) -> Folder:
    return BucketFolder(place) if is_url(place) else LocalFolder(place)
