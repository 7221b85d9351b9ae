"""`[publishing]`: what happens to a plan that has passed its checks."""

from dataclasses import dataclass

from pydantic import Field

from pipeline.settings.section import Place, Section


class PublishingSettings(Section):
    approval: bool = Field(False, description="Whether every plan waits as a draft for `evenload publish`.")
    keep_releases: int = Field(30, ge=1, description="Older releases than the last this many are deleted.")
    webhook: str | None = Field(None, repr=False, description="A URL that is told of each release, draft and failure.")
    work: Place | None = Field(
        None, description="A local folder for the lock, the caches and the stages' results. Without it, OUT/work."
    )


@dataclass(frozen=True)
class Destination:
    """Where releases go, and on what terms. Feeds are kept for as long as counts of `window_days` may need them."""

    out: str
    terms: PublishingSettings
    window_days: int
