"""What Dagster loads. EVENLOAD_CONFIG names a settings file, or a folder of them: one partition for each."""

import os
from pathlib import Path

import dagster as dg

from pipeline.orchestration.job import build_definitions
from pipeline.orchestration.sessions import session_resource
from pipeline.orchestration.triggers import Agency, schedule_of, sensor_of


def definitions_for(config: Path | None) -> dg.Definitions:
    agencies, partitions = [Agency(config)], None
    if config and config.is_dir():
        agencies = [Agency(file, file.stem) for file in sorted(config.glob("[!.]*.toml"))]
        partitions = dg.StaticPartitionsDefinition([str(agency.partition) for agency in agencies])
    schedules = list(filter(None, map(schedule_of, agencies)))
    return build_definitions(session_resource(config), partitions, schedules, list(map(sensor_of, agencies)))


defs = definitions_for(Path(named).absolute() if (named := os.environ.get("EVENLOAD_CONFIG")) else None)
