"""`[publishing]`: what happens to a plan that has passed its checks."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field, field_validator

from pipeline.redaction import remember, remember_url
from pipeline.settings.section import LocalPlace, Section

CannedAcl = Literal["private", "public-read", "authenticated-read", "bucket-owner-read", "bucket-owner-full-control"]


class S3Settings(Section):
    """`[publishing.s3]`: how objects are written to an output folder in a bucket."""

    acl: CannedAcl | None = Field(None, description="Of gtfs.zip and latest.json. Without it, each keeps its own.")
    cache_control: str | None = Field(None, pattern=r"^[ -~]+$", description="Of the same two, and kept likewise.")
    checksums: Literal["when_supported", "when_required"] | None = Field(
        None, description="when_required suits providers that refuse the checksums which AWS's client adds."
    )
    default_acl: CannedAcl | None = Field(None, description="Of every object, where no other is set or kept.")
    encryption: Literal["AES256", "aws:kms"] | None = Field(None, description="Of every object, on the server.")
    kms_key_id: str | None = Field(None, description="The key for aws:kms. Without it, the bucket's.")

    @property
    def options(self) -> dict[str, str]:
        """For every object, as parameters of S3's PutObject."""
        every = {"ACL": self.default_acl, "ServerSideEncryption": self.encryption, "SSEKMSKeyId": self.kms_key_id}
        return {parameter: value for parameter, value in every.items() if value}


class PublishingSettings(Section):
    approval: bool = Field(False, description="Whether every plan waits as a draft for `evenload publish`.")
    keep_releases: int = Field(30, ge=1, description="Older releases than the last this many are deleted.")
    webhook: str | None = Field(None, repr=False, description="A URL that is told of each release, draft and failure.")
    work: LocalPlace | None = Field(
        None, description="A local folder for the caches and the stages' results. Without it, OUT/work."
    )
    s3: S3Settings = S3Settings()

    @field_validator("webhook")
    @classmethod
    def _is_secret(cls, url: str | None) -> str | None:
        if url:
            remember_url(url)
            if url.partition("://")[2].partition("/")[2]:  # a bare host may be the feed's too
                remember(url)
        return url


@dataclass(frozen=True)
class Destination:
    """Where releases go, and on what terms. Feeds are kept for as long as counts of `window_days` may need them."""

    out: str
    terms: PublishingSettings
    window_days: int
