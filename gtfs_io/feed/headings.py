"""Feed files that a spreadsheet has respelt. GTFS allows one spelling, and a column that is missed reads as blank."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

from gtfs_io.findings import Code, Finding
from gtfs_io.tabular.header import fold

FEED_MISSPELT = Code(
    "feed_misspelt", "error",
    "A file of the feed has another name, separator or heading than GTFS allows, or rows above its header.",
    "Save it under its GTFS name, separated by commas, with the lower-case headings in the first row.",
)  # fmt: skip

# The columns that are read or rewritten.
_READ = {
    "agency": "agency_id agency_name agency_timezone",
    "stops": "stop_id stop_code stop_name stop_lat stop_lon parent_station",
    "routes": "route_id agency_id route_short_name route_long_name route_type",
    "trips": "route_id service_id trip_id direction_id block_id trip_short_name",
    "stop_times": "trip_id stop_id stop_sequence arrival_time departure_time pickup_type drop_off_type "
    "start_pickup_drop_off_window end_pickup_drop_off_window",
    "calendar": "service_id monday tuesday wednesday thursday friday saturday sunday start_date end_date",
    "calendar_dates": "service_id date exception_type",
    "frequencies": "trip_id start_time end_time headway_secs",
    "transfers": "from_stop_id to_stop_id from_route_id to_route_id from_trip_id to_trip_id transfer_type",
}
_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars"}
_SAMPLE_BYTES = 20_000


def misspellings(files: Mapping[str, bytes]) -> Iterator[Finding]:
    for name, data in files.items():
        path = PurePosixPath(name.lower())
        if path.stem not in _READ or path.suffix not in (".txt", ".csv"):
            continue
        proper = f"{path.stem}.txt"
        text, columns = data[:_SAMPLE_BYTES].decode("utf-8", "ignore"), _READ[path.stem].split()
        if name == proper:
            yield from _header_faults(name, text, columns)
        # An export that lies beside the feed may have such a name by chance.
        elif proper not in files and sum(column in text.lower() for column in columns) > 1:
            yield FEED_MISSPELT.found(
                f"GTFS calls this file {proper}.", file=name, cure=f"Rename it to {proper}, or move it out of the feed."
            )


def _header_faults(name: str, text: str, columns: list[str]) -> Iterator[Finding]:
    proper = {fold(column): column for column in columns}
    lines = text.lstrip("\ufeff\r\n").splitlines()
    split = ([cell.strip().strip('"').strip() for cell in re.split(r"[,;\t|]", line)] for line in lines)
    at, cells = next(((n, row) for n, row in enumerate(split) if len(proper.keys() & map(fold, row)) > 1), (0, []))
    if not cells or "\0" in text:
        return
    if at:
        message = f"The header has {at} row(s) above it; GTFS needs it first."
        yield FEED_MISSPELT.found(message, file=name, row=1, cure="Delete the rows above the header.")
    elif "," not in lines[0]:
        message = f"Its columns are separated by {_SEPARATORS[max(_SEPARATORS, key=lines[0].count)]}, not commas."
        yield FEED_MISSPELT.found(message, file=name, row=1, cure="Save it as CSV with commas, and decimal points.")
    elif wrong := [cell for cell in cells if proper.get(fold(cell), cell) not in cells]:
        right = ", ".join(proper[fold(cell)] for cell in wrong)
        message = f"GTFS headings are matched by their exact spelling and case, and it has {', '.join(wrong)}."
        yield FEED_MISSPELT.found(message, file=name, row=1, column=wrong[0], cure=f"Write {right}.")
