"""A folder of files, on this machine or in a bucket. Each file is replaced whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from mimetypes import guess_type
from pathlib import Path

from gtfs_io.findings import InputError
from pipeline.errors import Unreachable
from pipeline.places.urls import PLACE_WRONG, is_url, scrubbed, shown

_SCRATCH = ".evenload-"
_S3_PATIENCE = {"connect_timeout": 10, "read_timeout": 60}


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
        staged.replace(path)
        _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """So that renames reach the disk in their order. Windows and some network shares cannot do it."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


class BucketFolder:
    """The same in S3-compatible storage, where an object appears whole, and a folder one object at a time."""

    def __init__(self, place: str) -> None:
        self.url = shown(place).rstrip("/")
        if not self.url.startswith("s3://") or self.url != place.rstrip("/"):
            cure = "Give a path or s3://BUCKET/PREFIX, with credentials in the environment. Only gtfs can be on HTTP."
            raise InputError(PLACE_WRONG.found("This kind of URL cannot be used here.", file=self.url, cure=cure))
        import fsspec

        try:
            self._fs = fsspec.filesystem(
                "s3", use_listings_cache=False, skip_instance_cache=True, config_kwargs=_S3_PATIENCE
            )
        except ImportError:
            cure = "Install evenload with its s3 extra."
            raise InputError(PLACE_WRONG.found("S3 support is not installed.", file=self.url, cure=cure)) from None

    def place(self, name: str) -> str:
        return f"{self.url}/{name}".rstrip("/")

    def read(self, name: str) -> bytes | None:
        with self._asking(), suppress(FileNotFoundError):
            return self._fs.cat_file(self.place(name))
        return None

    def names(self, folder: str) -> list[str]:
        with self._asking(), suppress(FileNotFoundError):
            return sorted(key.rpartition("/")[2] for key in self._fs.ls(self.place(folder), detail=False))
        return []

    def stamps(self) -> dict[str, str]:
        with self._asking(), suppress(FileNotFoundError):
            found = self._fs.find(self.url, detail=True)
            named = {f"s3://{key}".removeprefix(self.url).lstrip("/"): about for key, about in sorted(found.items())}
            return {name: f"{about['size']} {about['ETag']}" for name, about in named.items() if about["size"]}
        return {}

    def write(self, files: Mapping[str, bytes]) -> None:
        for name, data in files.items():
            with self._asking():
                self._fs.pipe_file(self.place(name), data, ContentType=guess_type(name)[0] or "text/plain")

    def write_folder(self, folder: str, files: Mapping[str, bytes]) -> None:
        """The last file marks the folder as complete."""
        self.write({f"{folder}/{name}": data for name, data in files.items()})

    def remove(self, name: str) -> None:
        with self._asking(), suppress(FileNotFoundError):
            for key in self._fs.find(self.place(name)):
                self._fs.rm_file(key)

    def sweep(self) -> None:
        """An upload that was cut short leaves no object."""

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # botocore's errors have no base in common with those of s3fs
            cure = "Check the bucket, AWS_ENDPOINT_URL and the credentials."
            raise Unreachable(f"{self.url}: {scrubbed(str(error)).rstrip('.')}. {cure}") from None


Folder = LocalFolder | BucketFolder


def folder_at(place: str) -> Folder:
    return BucketFolder(place) if is_url(place) else LocalFolder(place)
