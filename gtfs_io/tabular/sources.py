"""The files behind a path: itself, or those in a folder or an archive. Archives are read in memory, never extracted."""

import gzip
import io
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.limits import check_unpacked_size

UNREADABLE = Code(
    "table_unreadable",
    "error",
    "A table is missing, damaged, empty or not a table.",
    "Check the path, or export the file again as CSV, Excel or Parquet.",
)
LINK_SKIPPED = Code(
    "table_link_skipped",
    "warning",
    "A folder of counts holds a link to another folder, or a link that leads nowhere. It was not read.",
    "Give the linked folder as a path of its own, or mend the link.",
)

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq"}
ARCHIVE_SUFFIXES = {".zip", ".tar", ".tgz"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile, tarfile.TarError)
_DEEPEST_ARCHIVE = 2


@dataclass(frozen=True)
class Source:
    """One file's bytes, and the name that messages give it."""

    name: str
    data: bytes = field(repr=False)

    @property
    def stem(self) -> str:
        """The file's name in lower case, without folders and suffixes."""
        return PurePosixPath(self.name).name.lower().split(".")[0]


def find_sources(path: Path) -> Iterator[Source]:
    """Every table at `path`, unpacked, in order of name. Names start at the path's last part."""
    with reading(str(path)):
        files = sorted(path.rglob("*")) if path.is_dir() else [path]
    for file in files:
        inner = file.relative_to(path).as_posix()
        if file == path or (_wanted(inner) and file.is_file()):
            name = PurePosixPath(path.absolute().name, inner).as_posix()
            with reading(str(file)):
                check_unpacked_size(name, file.stat().st_size)
                data = file.read_bytes()
            yield from unpack(Source(name, data))


def skipped_links(path: Path) -> list[Finding]:
    """The links in a folder that `find_sources` does not follow. One to a folder may lead in a circle."""
    with reading(str(path)):
        links = sorted(file for file in path.rglob("*") if file.is_symlink()) if path.is_dir() else []
        return [
            LINK_SKIPPED.found(f"It is a link {what}, and was skipped.", file=str(link))
            for link in links
            if not link.is_file() and not link.name.startswith(".")
            for what in [f"to the folder {link.readlink()}" if link.is_dir() else "that leads nowhere"]
        ]


def unpack(source: Source, depth: int = 0) -> Iterator[Source]:
    """The source itself, gunzipped if need be, or the tables in it if it is an archive."""
    with reading(source.name):
        if source.data.startswith(b"\x1f\x8b"):
            source = _gunzip(source)
        if source.data.startswith(b"PK\x03\x04") and not is_workbook(source):
            members = _zip_members(source)
        elif source.data[257:262] == b"ustar" and b"\0" in source.data[:257]:
            members = _tar_members(source)
        else:
            yield source
            return
        if depth >= _DEEPEST_ARCHIVE:
            raise InputError(UNREADABLE.found("Archives are nested too deep.", file=source.name, cure="Unpack it."))
        for member in members:
            yield from unpack(member, depth + 1)


def is_workbook(source: Source) -> bool:
    if not source.data.startswith(b"PK\x03\x04"):
        return source.data.startswith(b"\xd0\xcf\x11\xe0")
    with reading(source.name), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        check_unpacked_size(source.name, sum(entry.file_size for entry in archive.infolist()), len(source.data))
        return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def _wanted(name: str) -> bool:
    path = PurePosixPath(name.lower().removesuffix(".gz"))
    litter = any(part.startswith((".", "~$", "__macosx")) and part != ".." for part in path.parts)
    return not litter and path.suffix in TABLE_SUFFIXES | ARCHIVE_SUFFIXES


def _gunzip(source: Source) -> Source:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(source.data)) as stream:
        while chunk := stream.read(2**24):
            unpacked.write(chunk)
            check_unpacked_size(source.name, unpacked.tell(), len(source.data))
    return Source(source.name, unpacked.getvalue())


def _zip_members(source: Source) -> Iterator[Source]:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        for name in sorted(filter(_wanted, set(archive.namelist()))):
            yield Source(f"{source.name}/{name}", archive.read(name))


def _tar_members(source: Source) -> Iterator[Source]:
    with tarfile.open(fileobj=io.BytesIO(source.data), mode="r:") as archive:
        entries = sorted((e for e in archive if e.isfile() and _wanted(e.name)), key=lambda entry: entry.name)
        check_unpacked_size(source.name, sum(entry.size for entry in entries))
        for entry in entries:
            if stream := archive.extractfile(entry):
                yield Source(f"{source.name}/{entry.name}", stream.read())


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the ways in which a file or an archive can be damaged into a finding."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(UNREADABLE.found("There is no such file or folder.", file=name)) from None
    except _DAMAGE as error:
        raise InputError(UNREADABLE.found(f"It cannot be read ({error}).", file=name)) from None
