"""The base of every table in the settings file."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from gtfs_io.findings import Code
from pipeline.redaction import remember_url, without_strays
from pipeline.urls import is_url

SETTING_WRONG = Code(
    "setting_wrong", "error", "A setting is unknown, missing, or has a value that is not allowed.",
    "Correct it; docs/settings.md lists every key.",
)  # fmt: skip


class Section(BaseModel):
    """Settings are constant, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


def _beside_settings(place: str, info: ValidationInfo) -> str:
    remember_url(place)
    folder = (info.context or {}).get("folder")
    if folder is None or is_url(place):
        return place
    try:
        path = Path(folder, Path(place).expanduser())
    except RuntimeError:
        raise ValueError("this account has no home for ~ to stand for; write the whole path") from None
    if without_strays(place) != place and not os.path.lexists(path):
        raise ValueError("there is no such file, and a URL must start with https:// or the like")
    return str(path)


def _not_a_url(place: str) -> str:
    if is_url(place):
        raise ValueError("this must be a path, not a URL")
    return place


# A path, read relative to the settings file, or a URL.
Place = Annotated[str, AfterValidator(_beside_settings)]
LocalPlace = Annotated[Place, AfterValidator(_not_a_url)]

# Riders to plan for, for each one that was counted.
DemandFactor = Annotated[float, Field(gt=0, le=10)]

# A GTFS id, which people also write as a bare number.
Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
