"""Limits on the size of input, far above a large agency's, so that a wrong file cannot exhaust the machine."""

from gtfs_io.findings import Code, InputError

MAX_UNPACKED_BYTES = 4 * 10**9
MAX_ROWS = 50_000_000
MAX_COLUMNS = 1_000
MAX_SHEET_CELLS = 50_000_000
MAX_EXPANDED_TRIPS = 1_000_000
# Real tables shrink up to about fifty times. Small files are let through whatever their ratio.
MAX_PACKING_RATIO = 200
ANY_RATIO_BYTES = 200 * 10**6

TOO_LARGE = Code(
    "input_too_large",
    "error",
    "An input is past a limit on unpacked size, rows, columns, or the trips that frequencies expand to.",
    "Check that it is the right file. Split counts into several files, or cut a feed down to the agency to plan.",
)


def check_unpacked_size(name: str, size: int, packed_size: int | None = None) -> None:
    """Refuse a file or an archive that holds `size` bytes once unpacked."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(TOO_LARGE.found(f"It holds more than {MAX_UNPACKED_BYTES / 1e9:g} GB unpacked.", file=name))
    if packed_size is not None and size > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed_size):
        message = f"It unpacks to more than {MAX_PACKING_RATIO} times its size, which no real table does."
        raise InputError(TOO_LARGE.found(message, file=name))


def check_shape(name: str, rows: int, columns: int = 0) -> None:
    """Refuse a table of that many rows and columns."""
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(TOO_LARGE.found(f"It has {count:,} {what}; the limit is {limit:,}.", file=name))


def check_sheet(name: str, rows: int, columns: int) -> None:
    """Refuse a sheet whose values reach that far. A sheet is held in memory as a whole rectangle."""
    if rows * columns > MAX_SHEET_CELLS:
        message = f"A sheet reaches row {rows:,} and column {columns:,}; the limit is {MAX_SHEET_CELLS:,} cells."
        raise InputError(TOO_LARGE.found(message, file=name, cure="Delete stray cells, or save the sheet as CSV."))


def check_expanded_trips(count: int) -> None:
    """Refuse frequencies that stand for that many trips. Call it before expanding them."""
    if count > MAX_EXPANDED_TRIPS:
        message = f"Its frequencies stand for {count:,} trips; the limit is {MAX_EXPANDED_TRIPS:,}."
        cure = "Check that headway_secs is in seconds, and that start_time and end_time are right."
        raise InputError(TOO_LARGE.found(message, file="frequencies.txt", cure=cure))
