"""HTTP, with timeouts and urllib3's retries. The library's errors repeat the URL, so none of them is passed on."""

import io
import json
import logging
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self, TypeVar

import requests
import urllib3
from requests.adapters import HTTPAdapter
from urllib3.exceptions import InvalidHeader, MaxRetryError, ProtocolError

from gtfs_io.findings import InputError
from gtfs_io.limits import check_unpacked_size
from pipeline.errors import Unreachable
from pipeline.hashing import digest, sha256
from pipeline.places.folders import LocalFolder
from pipeline.redaction import shown
from pipeline.urls import PLACE_WRONG, expanded

TIMEOUT_SECONDS = 20  # of silence
LONGEST_DOWNLOAD_SECONDS = 900
PAUSES_SECONDS: tuple[float, ...] = (1, 4, 15)
LONGEST_PAUSE_SECONDS = 120  # a run waits with the output folder locked, so a longer Retry-After ends it
# Every 5xx is the server's trouble, those that only one CDN uses too.
_PASSING = frozenset({408, 425, 429, *range(500, 600)})
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_FEED, _ORIGIN = "gtfs.zip", "origin.json"

Result = TypeVar("Result")

# These log each request's path and query, and a worker or a daemon prints what they log.
_asking = ContextVar("asking", default=False)
for _name in ("urllib3.connection", "urllib3.connectionpool", "urllib3.util.retry"):
    logging.getLogger(_name).addFilter(lambda _: not _asking.get())


def download(url: str, folder: Path, *, retry: bool = True) -> Path:
    """A copy in `folder`, which is fetched again unless the address that gave it says that it has not changed."""
    kept, name = LocalFolder(folder), shown(url)
    copy = kept.read(_FEED)
    conditions: dict[str, dict[str, str]] = {}
    with suppress(ValueError, KeyError):
        origin = json.loads(kept.read(_ORIGIN) or "")
        conditions = origin["conditions"] if copy and origin["sha256"] == sha256(copy) else {}

    def receive(response: requests.Response) -> None:
        if response.status_code == 304 and _address(response.request) in conditions:
            return
        body = _zip_in(response, name)
        asks = {ask: response.headers[told] for told, ask in _VALIDATORS.items() if told in response.headers}
        about = {"sha256": sha256(body), "conditions": {_address(response.request): asks} if asks else {}}
        kept.write(({} if body == copy else {_FEED: body}) | {_ORIGIN: json.dumps(about).encode()})

    _request("GET", url, name, receive, retry, conditions)
    return folder / _FEED


def post(url: str, name: str, body: dict[str, Any]) -> None:
    """`name` stands for the URL in messages."""
    _request("POST", url, name, lambda _: None, True, {}, json=body, allow_redirects=False)


class _CutShort(requests.ConnectionError):
    """The body began as a zip, and ended before the zip did."""


class _Retry(urllib3.Retry):
    """Pauses for as long as Retry-After asks, or else by `PAUSES_SECONDS`."""

    def get_backoff_time(self) -> float:
        return PAUSES_SECONDS[len(self.history) - 1]

    def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float | None:
        with suppress(InvalidHeader):
            return super().get_retry_after(response)
        return None

    def increment(self, *arguments: Any, **options: Any) -> Self:
        if (response := options.get("response")) and (self.get_retry_after(response) or 0) > LONGEST_PAUSE_SECONDS:
            raise MaxRetryError(options["_pool"], "")
        return super().increment(*arguments, **options)


class _Adapter(HTTPAdapter):
    """Sends each address only its own validators. After a redirect, another's would vouch for the wrong file."""

    def __init__(self, conditions: Mapping[str, Mapping[str, str]]) -> None:
        super().__init__()
        self.conditions = conditions

    def add_headers(self, request: requests.PreparedRequest, **_: Any) -> None:
        for ask in _VALIDATORS.values():
            request.headers.pop(ask, None)
        request.headers.update(self.conditions.get(_address(request), {}))


def _address(request: requests.PreparedRequest) -> str:
    """As a hash, since it is written down."""
    return digest(request.url)


def _zip_in(response: requests.Response, name: str) -> bytes:
    body, deadline = bytearray(), time.monotonic() + LONGEST_DOWNLOAD_SECONDS
    for chunk in response.iter_content(2**16):
        body += chunk
        check_unpacked_size(name, len(body))
        if time.monotonic() > deadline:
            raise requests.Timeout
    if not b"PK".startswith(body[:2]):
        cure = "Give the address of the GTFS zip itself, not of a page that links to it."
        raise InputError(PLACE_WRONG.found("The server's answer is not a zip.", file=name, cure=cure))
    # With no Content-Length, or behind a proxy that kept half, only the zip's index at its end shows a cut.
    try:
        zipfile.ZipFile(io.BytesIO(body)).close()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise _CutShort from None
    return bytes(body)


def _request(
    method: str,
    url: str,
    name: str,
    receive: Callable[[requests.Response], Result],
    retry: bool,
    conditions: Mapping[str, Mapping[str, str]],
    **options: Any,
) -> Result:
    address, adapter = expanded(url), _Adapter(conditions)
    adapter.max_retries = _Retry(
        len(PAUSES_SECONDS) * retry, allowed_methods=None, status_forcelist=_PASSING, raise_on_status=False
    )
    with _unlogged_session(adapter) as session:
        while True:
            response = None
            try:
                response = session.request(method, address, timeout=TIMEOUT_SECONDS, stream=True, **options)
                with response:
                    _require_success(response, name)
                    return receive(response)
            except (requests.RequestException, ValueError) as error:
                failure = _failure(error, name)
            if response is None or isinstance(failure, InputError):
                raise failure
            # urllib3 has let go of a request once its body streams. Such a break counts against the same limit.
            try:
                adapter.max_retries = response.raw.retries.increment(method, error=ProtocolError())
            except MaxRetryError:
                raise failure from None
            adapter.max_retries.sleep()


@contextmanager
def _unlogged_session(adapter: HTTPAdapter) -> Iterator[requests.Session]:
    before = _asking.set(True)
    try:
        with requests.Session() as session:
            for scheme in ("http://", "https://"):
                session.mount(scheme, adapter)
            yield session
    finally:
        _asking.reset(before)


def _require_success(response: requests.Response, name: str) -> None:
    if response.status_code in _PASSING:
        asked = _Retry().get_retry_after(response.raw)
        when = f"in {asked:,.0f} s, as it asks" if asked else "later"
        raise Unreachable(f"{name}: the server answered {response.status_code}. Try again {when}.")
    if not response.ok or response.is_redirect:
        raise _wrong_url(f"answered {response.status_code}", name)


def _failure(error: Exception, name: str) -> Unreachable | InputError:
    if isinstance(error, ValueError | requests.TooManyRedirects):
        return _wrong_url("cannot be reached by that URL", name)
    # After its retries, requests calls a silent server a failed connection.
    reason = getattr(error.args[0], "reason", error.args[0]) if error.args else None
    if isinstance(error, requests.Timeout) or isinstance(reason, urllib3.exceptions.ReadTimeoutError):
        fault = "did not answer in time"
    elif isinstance(error, requests.exceptions.SSLError):
        fault = "has a certificate that is not trusted"
    elif isinstance(error, _CutShort):
        fault = "sent only part of a zip"
    else:
        fault = "refused or dropped the connection"
    return Unreachable(f"{name}: the server {fault}. Try again later.")


def _wrong_url(fault: str, name: str) -> InputError:
    cure = "Check the URL, and any credentials that it needs."
    return InputError(PLACE_WRONG.found(f"The server {fault}.", file=name, cure=cure))
