"""The steps in order, and the versions by which a run knows which stored values still hold."""

import gc
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
from threadpoolctl import threadpool_limits

from pipeline.assets import (
    checked_draft,
    counts,
    demand,
    draft,
    feed,
    inputs,
    network,
    new_feed,
    plan,
    release,
    running_times,
    schedule,
)
from pipeline.assets.run import RunContext
from pipeline.assets.step import AssetStep
from pipeline.errors import RunFailed
from pipeline.hashing import digest, product
from pipeline.tables import store

LONG_STEP = 2  # seconds; after a shorter one, there is too little to free
STEPS: tuple[AssetStep, ...] = (
    *(module.STEP for module in (inputs, feed, schedule, network, counts, running_times)),
    *(running_times.StepOnRunningTimes.of(module.STEP) for module in (demand, plan)),
    *(module.STEP for module in (new_feed, draft, checked_draft, release)),
)
_STEP_OF = {asset: step for step in STEPS for asset in step.assets}


@dataclass(frozen=True, eq=False)
class StoredAssets:
    """The assets' values in a run's work folder.

    A value's *basis* is a hash of evenload's code, its step's own inputs and the versions of the assets that it is made
    from. A stored value is current while its basis is the run's.
    """

    run: RunContext
    _own_inputs: dict[str, str] = field(default_factory=dict)
    _versions: dict[str, str | None] = field(default_factory=dict)
    _values: dict[str, Any] = field(default_factory=dict)

    def folder(self, asset: str) -> Path:
        return self.run.work / asset

    def basis(self, step: AssetStep) -> str:
        if step.name not in self._own_inputs:
            self._own_inputs[step.name] = digest([product(), step.name, repr((step.basis or step.settings)(self.run))])
        return digest([self._own_inputs[step.name], [self.version(asset) for asset in step.affected_by]])

    def version(self, asset: str) -> str | None:
        """Of the stored value, if it is current."""
        if asset not in self._versions:
            self._versions[asset] = store.saved_version(self.folder(asset), self.basis(_STEP_OF[asset]))
        return self._versions[asset]

    def load(self, asset: str) -> Any:
        if self.version(asset) is None:
            raise RunFailed(f"The asset {asset} has not been made from today's inputs. Materialise all assets.")
        return self._read(asset)

    def _read(self, asset: str) -> Any:
        if asset not in self._values:
            self._values[asset] = store.load(self.folder(asset))
        return self._values[asset]

    def make(self, step: AssetStep, upstream: dict[str, Any]) -> tuple[tuple[Any, ...], bool]:
        """Bring the step's assets up to date. Gives their values, and whether the stored ones were reused."""
        own, basis = step.settings(self.run), self.basis(step)
        versions = [self.version(asset) for asset in step.assets]
        version = basis
        if step.reusable and all(versions) and (values := self._whole(step)):
            if not step.still_holds or step.still_holds(own, *values, **upstream):
                return values, True
            version = digest(versions)  # the same basis gives another value now, which what follows has to notice
        began = time.monotonic()
        if step.group == "planning" and "feed" in self._values:  # which needs most memory, and none of the feed's text
            for each in (self._values["feed"], self.run.agency_feed):
                each.forget_tables()
        # With more threads, sums would be rounded differently on another number of cores.
        with threadpool_limits(1, "blas"):
            made = step.make(own, **upstream)
        values = made if len(step.assets) > 1 else (made,)
        for asset, value in zip(step.assets, values, strict=True):
            self._values.pop(asset, None)
            if value is not None:
                store.save(value, self.folder(asset), basis, version)
        self._versions.clear()
        if values[0] is None:
            return values, False
        del made, value, values  # what follows gets the stored ones, so that it is the same whether they are new or not
        if time.monotonic() - began > LONG_STEP:
            _free_memory()
        return tuple(map(self._read, step.assets)), False

    def _whole(self, step: AssetStep) -> tuple[Any, ...]:
        """The stored values; none if a file of theirs has been damaged or deleted."""
        try:
            return tuple(map(self._read, step.assets))
        except (OSError, ValueError):
            return ()


def _free_memory() -> None:
    """Arrow and NumPy each keep what they have freed, which the other cannot use."""
    gc.collect()
    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):
        pool.release_unused()
