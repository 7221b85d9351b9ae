"""How Dagster runs the assets: resources, the job, and the schedule and sensor of each agency."""
