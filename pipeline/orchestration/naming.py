"""The names of evenload's assets, job and resources in a Dagster deployment that may hold others."""

from dataclasses import dataclass

import dagster as dg


@dataclass(frozen=True)
class Names:
    """With a key prefix, every name has it, so that two sets of definitions can stand side by side."""

    prefix: tuple[str, ...] = ()

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, asset])

    def of(self, name: str) -> str:
        """For a step, a job, a schedule, a sensor or a resource."""
        return "_".join([*self.prefix, name])

    @property
    def job(self) -> str:
        return self.of("regenerate")

    @property
    def study(self) -> str:
        return self.of("evenload_study")

    @property
    def settings(self) -> str:
        return self.of("evenload_settings")

    @property
    def run(self) -> str:
        return self.of("evenload_run")

    @property
    def tables(self) -> str:
        return self.of("evenload_tables")

    @property
    def release(self) -> str:
        return self.of("evenload_release")
