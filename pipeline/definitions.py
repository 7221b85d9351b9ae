"""What Dagster loads. EVENLOAD_CONFIG names a settings file, or a folder of them: one partition for each."""

import os
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from pipeline.orchestration.agency import Agency
from pipeline.orchestration.job import build_definitions
from pipeline.orchestration.naming import Names
from pipeline.orchestration.resources import deployed_resources
from pipeline.orchestration.study_job import study_job
from pipeline.orchestration.triggers import schedule_of, sensor_of

__all__ = ["definitions_for", "defs"]


def definitions_for(config: str | Path | None, key_prefix: str | Sequence[str] = ()) -> dg.Definitions:
    """Definitions for a settings file, or a folder of them, which can be merged with others.

    `key_prefix` goes before every asset's key, and before the names of the jobs, schedules, sensors and resources.
    """
    names = Names((key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix))
    path = Path(config).absolute() if config else None
    agencies, partitions = [Agency(names, path)], None
    if path and path.is_dir():
        agencies = [Agency(names, file, file.stem) for file in sorted(path.glob("[!.]*.toml"))]
        partitions = dg.StaticPartitionsDefinition([str(agency.partition) for agency in agencies])
    schedules, sensors = list(filter(None, map(schedule_of, agencies))), list(map(sensor_of, agencies))
    resources = deployed_resources(path, names)
    main = build_definitions(resources, names, partitions, schedules, sensors)
    return dg.Definitions.merge(main, dg.Definitions(jobs=[study_job(resources[names.settings], names)]))


defs = definitions_for(os.environ.get("EVENLOAD_CONFIG"))
