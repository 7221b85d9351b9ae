"""How an asset is made. `pipeline.orchestration` turns each step into Dagster's terms."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.assets.run import RunContext

Metadata = dict[str, Any]


@dataclass(frozen=True, eq=False)
class AssetStep:
    """`make(own, **upstream)` gives an asset's value, or a tuple if `assets` names several.

    assets: each asset's description, by name.
    settings: picks `own` from the run: all that `make` is given, beside the assets that its other arguments name.
    describe: from `own` and the values, each asset's metadata.
    basis: what the values depend on, beside those assets; by default, `own` itself. While it stays the same, the stored
        values are used again, unless the step is not `reusable` or `still_holds(own, *values, **upstream)` is false.
    sources: assets that it follows but takes no value from, such as the agency's own files.
    unaffected_by: assets that it reads only for what `basis` already covers, so that their changes do not count.
    """

    name: str
    group: str
    assets: Mapping[str, str]
    settings: Callable[[RunContext], Any]
    make: Callable[..., Any]
    describe: Callable[..., list[Metadata]]
    basis: Callable[[RunContext], object] | None = None
    reusable: bool = True
    still_holds: Callable[..., bool] | None = None
    sources: tuple[str, ...] = ()
    unaffected_by: tuple[str, ...] = ()

    @property
    def upstream(self) -> list[str]:
        return list(inspect.signature(self.make).parameters)[1:]

    @property
    def affected_by(self) -> list[str]:
        return [asset for asset in self.upstream if asset not in self.unaffected_by]
