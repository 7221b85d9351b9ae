"""What the columns of a vendor's table mean: by their usual names, or by the user's mapping."""

import re
from collections.abc import Iterable, Mapping

from gtfs_io.counts.day_labels import day_column
from gtfs_io.tabular import Table, fold

Columns = dict[str, tuple[str, ...]]

# For each field, its usual headings, best first. Case, spaces and punctuation do not matter.
_USUAL = {
    "date": "service_date operating_date operation_date operating_day opd_date transit_date survey_date apc_date "
    "trip_date count_date date calendar_date datum betriebstag fecha",
    "year": "year yr",
    "month": "month mo",
    "day": "day dy day_of_month",
    "days": "day_type day_type_name day_type_desc day_type_description day_type_code day_type_id type_of_day day_kind "
    "day_category day_group day_class day_code day_name service_period day_of_week day_of_week_name day_of_wk dow "
    "weekday service_day service_days service_day_type service_type schedule_type schedule_day service_id day tagtyp "
    "tagestyp tagesart wochentag type_jour type_de_jour jour_type tipo_dia tipo_de_dia tipo_giorno dagtype dagsoort",
    "trip": "gtfs_trip_id trip_id_scheduled scheduled_trip_id trip_id id_trip trip trip_number trip_no trip_num "
    "trip_key trip_code journey_id journey fahrt_id",
    "route": "gtfs_route_id route_id id_route route route_short_name route_number route_no route_num route_code "
    "line_id line line_number line_no rte route_name line_name linie ligne linea",
    "direction": "direction_id direction dir trip_direction direction_name direction_desc direction_code "
    "route_direction dir_id richtung sens",
    "start": "scheduled_start scheduled_start_time sched_start sched_start_time scheduled_trip_start "
    "schedule_trip_start trip_start_time trip_start start_time start_trip trip_departure_time trip_departure "
    "trip_time start",
    "vehicle": "vehicle_id vehicle vehicle_number vehicle_no veh_no veh_id veh bus bus_id bus_number bus_no coach "
    "fleet_number",
    "stop": "gtfs_stop_id stop_id id_stop stop_code stop_number stop_no stop_num stop location_id stop_name "
    "haltestelle",
    "sequence": "stop_sequence stop_seq stop_sequence_nr stop_sequence_number sequence seq sequence_number seq_no "
    "stop_order sort_order pt_sequence",
    "time": "scheduled_time sched_time schedule_time stop_time_schedule scheduled_departure scheduled_departure_time "
    "scheduled_arrival scheduled_arrival_time actual_departure_time actual_departure departure_time "
    "actual_arrival_time actual_arrival arrival_time time_arrival time_departure actual_time observed_time stop_time "
    "time_stop stop_time_real door_close door_close_time door_open door_open_time event_time event_timestamp "
    "timestamp date_time time departure arrival actual_start actual_start_time",
    "observed_time": "actual_arrival_time actual_arrival actual_departure_time actual_departure actual_time "
    "observed_time stop_time_real door_open door_open_time door_close door_close_time",
    "ons": "boardings ons on boarding board boards board_count boarding_count count_boarding n_boardings "
    "passengers_on passenger_on pax_on passengers_in pax_in psgr_on passengers_boarding passengers_boarding_stop "
    "passenger_count_stop_up total_ons total_on total_boardings total_in on_count ins in entries avg_on avg_ons "
    "avg_boardings average_ons average_boardings einsteiger montees",
    "offs": "alightings offs off alighting alight alights alight_count alighting_count count_alighting count_exiting "
    "n_alightings n_alighting passengers_off passenger_off pax_off passengers_out pax_out psgr_off "
    "passengers_alighting passengers_alighting_stop passenger_count_stop_down total_offs total_off total_alightings "
    "total_out off_count outs out exits avg_off avg_offs avg_alightings average_offs average_alightings aussteiger "
    "descentes",
    "load": "departure_load departing_load leaving_load load_out load passenger_load passenger_load_stop pax_load "
    "psgr_load load_count loading on_board passengers_on_board occupancy avg_load average_load besetzung",
    "arriving_load": "arrival_load arriving_load load_in",
    "max_load": "max_load trip_max_load maximum_load peak_load max_occupancy max_passenger_load highest_load "
    "max_on_board avg_max_load average_max_load",
    "seats": "seats seated_capacity capacity_seated seating_capacity seat_capacity",
    "standing": "standing standing_capacity capacity_standing",
}
USUAL = {field: names.split() for field, names in _USUAL.items()}
FIELDS = tuple(USUAL)
RIDERS = ("ons", "offs", "load", "arriving_load", "max_load")
_FILLER = re.compile(
    r"\b(?:avg|average|mean|sum|of|total|number|num|count|apc|passengers?|riders?|pax|time|period|trip|stop|"
    r"cumulative|balanced|adjusted|raw|actual)\b"
)
_SCHEMES = {"number": "shortname|number|num$|no$|nr$", "name": "name", "code": "code", "id": "^id|id$"}
_DOOR = re.compile(r"(?:front|rear|back|middle|centre|center)(?:door)?|door[0-9]|[0-9]$")


def recognise(table: Table, mapping: Mapping[str, tuple[str, ...]], day_labels: Iterable[str] = ()) -> Columns:
    """The headings that hold each field. A mapped heading that the table lacks is left to the usual names.

    `day_labels` are those that the user has explained.
    """
    found = {field: tuple(map(table.heading, names)) for field, names in mapping.items() if all(map(table.has, names))}
    for field, names in USUAL.items():
        taken = {heading for headings in found.values() for heading in headings}
        if field in found or field == "days" or (field == "day" and not {"year", "month"} <= found.keys()):
            continue
        free = [heading for heading in map(table.heading, filter(table.has, names)) if heading not in taken]
        # A column that is there but empty must not hide one that is filled.
        free.sort(key=lambda heading: bool((table.categories(heading) == "").all()))
        if headings := tuple(free[:1]) or _door_columns(table, field) or _wordy_column(table, field, taken):
            found[field] = headings
    dated_apart = "date" not in found and {"year", "month", "day"} <= found.keys()
    found = {
        field: headings for field, headings in found.items() if dated_apart or field not in ("year", "month", "day")
    }
    if "days" not in found:
        usual = [h for name in USUAL["days"] for h in table.cells.columns if fold(h) == fold(name)]
        found["days"] = day_column(table, usual, {h for headings in found.values() for h in headings}, day_labels)
    return {field: found[field] for field in FIELDS if found.get(field)}


def naming_scheme(heading: str) -> str:
    """What kind of name a heading says that its stops or routes have: id, code, name, number or, if it does not, ""."""
    return next((scheme for scheme, words in _SCHEMES.items() if re.search(words, fold(heading))), "")


def _door_columns(table: Table, field: str) -> tuple[str, ...]:
    """Columns such as `Front Ons` and `Rear Ons`, which are added up."""
    names = set(map(fold, USUAL[field])) if field in ("ons", "offs") else set()
    return tuple(h for h in table.cells.columns if _DOOR.search(fold(h)) and _DOOR.sub("", fold(h)) in names)


def _wordy_column(table: Table, field: str, taken: set[str]) -> tuple[str, ...]:
    """The only column that is a usual name among filler words, such as `Sum of APC Ons`."""
    names = set(map(fold, USUAL[field])) - {"in", "out"} if field in RIDERS else set()
    free = [heading for heading in table.cells.columns if heading not in taken]
    found = [h for h in free if fold(_FILLER.sub("", re.sub(r"[\W_]", " ", h.lower()))) in names]
    return tuple(found) if len(found) == 1 else ()
