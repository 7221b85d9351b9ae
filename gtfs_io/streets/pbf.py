"""Checks that a file is a whole .osm.pbf, by its blocks' headers alone, so that a large one is hardly read."""

from pathlib import Path

from gtfs_io.findings import Code, InputError

MAP_UNREADABLE = Code(
    "map_unreadable", "error", "The street map is missing, cut short, not an .osm.pbf, or without streets for a bus.",
    "Download the extract again, as .osm.pbf, and name it in the setting blocking.streets.",
)  # fmt: skip

_LONGEST_HEADER = 64 * 1024  # by the format's specification
_TYPE, _SIZE = 1, 3  # fields of a block's header


def check_map(path: Path) -> None:
    """Raises `InputError` with what is wrong."""
    try:
        fault = _fault(path)
    except OSError as error:
        fault = f"It cannot be read ({error.strerror})."
    if fault:
        raise InputError(MAP_UNREADABLE.found(fault, file=str(path)))


def _fault(path: Path) -> str:
    size, blocks = path.stat().st_size, 0
    cut = f"It is cut short, in the middle of a block, after {size:,} bytes."
    with path.open("rb") as file:
        while file.tell() < size:
            length = int.from_bytes(file.read(4))
            header = _fields(file.read(min(length, _LONGEST_HEADER)))
            kind, follows = header.get(_TYPE), header.get(_SIZE)
            if not blocks and kind != b"OSMHeader":
                return "It is not in the PBF format. `osmium cat` converts an .osm file."
            if not isinstance(follows, int):
                return cut if file.tell() >= size else f"It is damaged near byte {file.tell():,}."
            if file.seek(follows, 1) > size:
                return cut
            blocks += 1
    return "" if blocks > 1 else "It is empty."


def _fields(message: bytes) -> dict[int, int | bytes]:
    """Those of a protocol buffer that has only numbers and strings; as many as can be read."""
    fields, at = dict[int, int | bytes](), 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 64, 7):
            value, at = value | (message[at] & 127) << shift, at + 1
            if message[at - 1] < 128:
                break
        return value

    try:
        while True:
            (field, is_string), value = divmod(number(), 8), number()
            fields[field] = message[at : at + value] if is_string else value
            at += value * bool(is_string)
    except IndexError:
        return fields
