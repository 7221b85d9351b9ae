"""Text in whatever encoding it was saved."""

import codecs

from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.tabular.sources import UNREADABLE, Source
from gtfs_io.tabular.spelling import Spelling

ENCODING_ASSUMED = Code(
    "table_encoding_assumed",
    "info",
    "A table is not UTF-8 and does not say what it is, so it was read as Windows-1252.",
    "If names look wrong, save the file as UTF-8.",
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def as_utf8(source: Source, spelling: Spelling) -> tuple[bytes, tuple[Finding, ...]]:
    data = source.data
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), spelling.encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data, ()
    cure = spelling.cure("encoding", "save the file as UTF-8")
    try:
        return data.decode(encoding or "utf-8").encode(), ()
    except UnicodeError:
        if encoding:
            raise InputError(UNREADABLE.found(f"It is not valid {encoding}.", file=source.name, cure=cure)) from None
    message = "It is not UTF-8, and was read as Windows-1252; accented names may be wrong."
    return _from_code_page(data), (ENCODING_ASSUMED.found(message, file=source.name, cure=cure),)


def _from_code_page(data: bytes) -> bytes:
    """Where files were pasted together, the parts that are UTF-8 stay so."""
    if data.decode(errors="ignore").isascii():
        return data.decode("cp1252", "replace").encode()
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode(errors="surrogateescape").translate(strays).encode()
