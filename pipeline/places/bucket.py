"""A folder in S3-compatible storage, where an object appears whole, and a folder one object at a time."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from mimetypes import guess_type
from typing import Any

from gtfs_io.findings import InputError
from pipeline.errors import Unreachable
from pipeline.redaction import redacted, shown
from pipeline.urls import PLACE_WRONG

_PATIENCE = {"connect_timeout": 10, "read_timeout": 60}
# The second is for two conditional writes at once, and the third for If-Match on an object that has gone.
_CONDITION_FAILED = {"PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey"}
_GRANTS = {
    "READ": "GrantRead",
    "READ_ACP": "GrantReadACP",
    "WRITE_ACP": "GrantWriteACP",
    "FULL_CONTROL": "GrantFullControl",
}
_GRANTEES = {"ID": "id", "URI": "uri", "EmailAddress": "emailAddress"}


class Refused(Unreachable):
    """The store answered with an error. `code` is S3's name for it."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class BucketFolder:
    """`options` are parameters of S3's PutObject, for every object. `checksums` is when_supported or when_required."""

    def __init__(self, place: str, options: Mapping[str, str] | None = None, checksums: str | None = None) -> None:
        self.url, self.options = shown(place).rstrip("/"), dict(options or {})
        if not self.url.startswith("s3://") or self.url != place.rstrip("/"):
            cure = "Give a path or s3://BUCKET/PREFIX, with credentials in the environment. Only gtfs can be on HTTP."
            raise InputError(PLACE_WRONG.found("This kind of URL cannot be used here.", file=self.url, cure=cure))
        import fsspec

        client: dict[str, object] = dict(_PATIENCE)
        if checksums:
            client |= {"request_checksum_calculation": checksums, "response_checksum_validation": checksums}
        try:
            self._fs = fsspec.filesystem("s3", use_listings_cache=False, skip_instance_cache=True, config_kwargs=client)
        except ImportError:
            cure = "Install evenload with its s3 extra."
            raise InputError(PLACE_WRONG.found("S3 support is not installed.", file=self.url, cure=cure)) from None

    def place(self, name: str) -> str:
        return f"{self.url}/{name}".rstrip("/")

    def read(self, name: str) -> bytes | None:
        with self._asking(), suppress(FileNotFoundError):
            return self._fs.cat_file(self.place(name))
        return None

    def names(self, folder: str) -> list[str]:
        with self._asking(), suppress(FileNotFoundError):
            return sorted(key.rpartition("/")[2] for key in self._fs.ls(self.place(folder), detail=False))
        return []

    def stamps(self) -> dict[str, str]:
        with self._asking(), suppress(FileNotFoundError):
            found = self._fs.find(self.url, detail=True)
            named = {f"s3://{key}".removeprefix(self.url).lstrip("/"): about for key, about in sorted(found.items())}
            return {name: f"{about['size']} {about['ETag']}" for name, about in named.items() if about["size"]}
        return {}

    def write(self, files: Mapping[str, bytes]) -> None:
        for name, data in files.items():
            self.put(name, data)

    def write_folder(self, folder: str, files: Mapping[str, bytes]) -> None:
        """The last file marks the folder as complete."""
        self.write({f"{folder}/{name}": data for name, data in files.items()})

    def remove(self, name: str) -> None:
        with self._asking(), suppress(FileNotFoundError):
            for key in self._fs.find(self.place(name)):
                self._fs.rm_file(key)

    def discard(self, name: str) -> None:
        """No reader can hold an object open."""
        self.remove(name)

    def sweep(self) -> None:
        """An upload that was cut short leaves no object."""

    def head(self, name: str) -> dict[str, Any]:
        """An object's ETag, CacheControl and the like; nothing if there is none."""
        with self._asking(), suppress(FileNotFoundError):
            return self._call("head_object", name)
        return {}

    def tag(self, name: str) -> str | None:
        return self.head(name).get("ETag")

    def grants(self, name: str) -> dict[str, str]:
        """An object's ACL, as parameters of `put`. Nothing if only its owner has access, as with any new object."""
        with self._asking():
            acl = self._call("get_object_acl", name)
        owner, given = acl.get("Owner", {}).get("ID"), acl.get("Grants", [])
        if all(grant["Grantee"].get("ID", "") == owner for grant in given):
            return {}
        grantees: dict[str, list[str]] = {}
        for grant in (grant for grant in given if grant["Permission"] in _GRANTS):
            named = [f'{word}="{grant["Grantee"][key]}"' for key, word in _GRANTEES.items() if key in grant["Grantee"]]
            grantees.setdefault(_GRANTS[grant["Permission"]], []).extend(named[:1])
        return {parameter: ", ".join(named) for parameter, named in grantees.items() if named}

    def put(self, name: str, data: bytes, **options: str) -> str:
        """Gives the new object's tag. `options` are parameters of PutObject."""
        options = {"ContentType": guess_type(name)[0] or "text/plain", **self.options, **options}
        if not options.keys().isdisjoint(_GRANTS.values()):
            options.pop("ACL", None)  # S3 takes one or the other
        with self._asking():
            return self._call("put_object", name, Body=data, **options)["ETag"]

    def put_if(self, tag: str | None, name: str, data: bytes, **options: str) -> str | None:
        """`put`, if the object still has that tag or, given none, is not there. Otherwise gives None."""
        try:
            return self.put(name, data, **options, **({"IfMatch": tag} if tag else {"IfNoneMatch": "*"}))
        except Refused as refusal:
            if refusal.code not in _CONDITION_FAILED:
                raise
        # A write whose answer was lost is sent again by the client, and then fails against itself.
        now = self.tag(name)
        return now if now and self.read(name) == data else None

    def delete(self, name: str) -> None:
        """One object."""
        with self._asking():
            self._call("delete_object", name)

    def _call(self, operation: str, name: str, **parameters: object) -> dict[str, Any]:
        bucket, _, key = self.place(name).removeprefix("s3://").partition("/")
        return self._fs.call_s3(operation, Bucket=bucket, Key=key, **parameters)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # botocore's errors have no base in common with those of s3fs
            cure = "Check the bucket, AWS_ENDPOINT_URL, the credentials and [publishing.s3]."
            message = f"{self.url}: {redacted(str(error)).rstrip('.')}. {cure}"
            answer = getattr(error.__cause__, "response", None)
            if isinstance(answer, dict):
                raise Refused(message, answer.get("Error", {}).get("Code", "")) from None
            raise Unreachable(message) from None
