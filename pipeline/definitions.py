"""What Dagster loads. The settings file is named by the environment variable EVENLOAD_CONFIG."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dagster as dg

from pipeline import store
from pipeline.assets import ASSETS, draft_checks
from pipeline.settings import Settings
from pipeline.settings.load import load_settings, required


class _StageFolders(dg.IOManager):
    def __init__(self, settings: Settings) -> None:
        self.folder = Path(required(settings, "out"), "work")

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        store.save(obj, self.folder.joinpath(*context.asset_key.path))

    def load_input(self, context: dg.InputContext) -> Any:
        return store.load(self.folder.joinpath(*context.asset_key.path))


def build_definitions(settings: Callable[[], Settings]) -> dg.Definitions:
    """Settings are read when a run starts, so a change to the file needs no restart."""
    return dg.Definitions(
        assets=ASSETS,
        asset_checks=[draft_checks],
        jobs=[dg.define_asset_job("regenerate", description="Plan, check and publish a feed.")],
        resources={
            "settings": dg.ResourceDefinition(lambda _: settings()),
            "io_manager": dg.IOManagerDefinition(lambda _: _StageFolders(settings())),
        },
        executor=dg.in_process_executor,
    )


defs = build_definitions(lambda: load_settings(os.environ.get("EVENLOAD_CONFIG")))
