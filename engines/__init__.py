"""The mathematics of demand, timetables and blocks. Knows no file, no GTFS and no Dagster."""
