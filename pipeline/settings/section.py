"""The base of every table in the settings file."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from gtfs_io.findings import Code

SETTING_WRONG = Code(
    "setting_wrong", "error", "A setting is unknown, missing, or has a value that is not allowed.",
    "Correct it; docs/settings.md lists every key.",
)  # fmt: skip


class Section(BaseModel):
    """Settings are constant, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


def _beside_settings(place: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder")
    return place if folder is None or "://" in place else str(Path(folder, Path(place).expanduser()))


# A path, read relative to the settings file, or a URL.
Place = Annotated[str, AfterValidator(_beside_settings)]

# A GTFS id, which people also write as a bare number.
Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
