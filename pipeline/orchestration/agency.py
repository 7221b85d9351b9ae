"""One settings file of a deployment, and the unattended runs that are asked for it."""

import re
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from gtfs_io.findings import InputError
from pipeline.hashing import digest
from pipeline.orchestration.naming import Names
from pipeline.orchestration.resources import UNATTENDED_TAG
from pipeline.settings import Settings
from pipeline.settings.load import load_settings

ATTEMPT_TAG = "evenload/attempt"  # counts from 1


@dataclass(frozen=True)
class Agency:
    """`partition` is None where the deployment has one settings file."""

    names: Names
    file: Path | None
    partition: str | None = None

    def name(self, stem: str) -> str:
        plain = re.sub(r"[^A-Za-z0-9_]", "_", self.partition or "")
        unique = "" if plain == (self.partition or "") else digest(self.partition)[:4]
        return self.names.of("_".join(filter(None, [stem, plain, unique])))

    def settings(self) -> Settings:
        """A wrong file must not stop Dagster from loading. Its runs will say what is wrong with it."""
        try:
            return load_settings(self.file)
        except InputError:
            return Settings()

    @property
    def tags(self) -> dict[str, str]:
        """Of its unattended runs, and of no other's in the same Dagster."""
        return {UNATTENDED_TAG: "true", "evenload/agency": digest([self.names.job, str(self.file)])[:16]}

    def request(self, key: str | None = None, attempt: int = 1) -> dg.RunRequest:
        return dg.RunRequest(run_key=key, partition_key=self.partition, tags={**self.tags, ATTEMPT_TAG: str(attempt)})
