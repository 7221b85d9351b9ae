"""Settings, Dagster assets, reports, publishing and the command line."""
