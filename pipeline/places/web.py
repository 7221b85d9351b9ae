"""HTTP, with timeouts and retries. The library's messages repeat the URL, so none of them is passed on."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import requests

from gtfs_io.findings import InputError
from gtfs_io.limits import check_unpacked_size
from pipeline.errors import Unreachable
from pipeline.places.folders import LocalFolder
from pipeline.places.urls import PLACE_WRONG, expanded, shown

TIMEOUT_SECONDS = 20  # of silence
LONGEST_DOWNLOAD_SECONDS = 900
PAUSES_SECONDS: tuple[float, ...] = (1, 4, 15)
_WORTH_RETRYING = {408, 425, 429, 500, 502, 503, 504}
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}

Result = TypeVar("Result")


def download(url: str, folder: Path, *, retry: bool = True) -> Path:
    """A copy in `folder`, which is fetched again only if the server says that it has changed."""
    kept, path = LocalFolder(folder), folder / "gtfs.zip"
    conditions = json.loads(kept.read("conditions.json") or "{}") if path.exists() else {}

    def receive(response: requests.Response) -> tuple[bytes, dict[str, str]] | None:
        if response.status_code == 304 and conditions:
            return None
        body, deadline = bytearray(), time.monotonic() + LONGEST_DOWNLOAD_SECONDS
        for chunk in response.iter_content(2**16):
            body += chunk
            check_unpacked_size(shown(url), len(body))
            if time.monotonic() > deadline:
                raise requests.Timeout
        return bytes(body), {
            ask: response.headers[told] for told, ask in _VALIDATORS.items() if told in response.headers
        }

    if received := _request("GET", url, shown(url), receive, retry, headers=conditions):
        body, conditions = received
        if not body.startswith(b"PK"):
            cure = "Give the address of the GTFS zip itself, not of a page that links to it."
            raise InputError(PLACE_WRONG.found("The server's answer is not a zip.", file=shown(url), cure=cure))
        if kept.read(path.name) != body:
            kept.write({path.name: body})
        kept.write({"conditions.json": json.dumps(conditions).encode()})
    return path


def post(url: str, name: str, body: dict[str, Any]) -> None:
    """`name` stands for the URL in messages."""
    _request("POST", url, name, lambda _: None, True, json=body, allow_redirects=False)


def _request(
    method: str, url: str, name: str, receive: Callable[[requests.Response], Result], retry: bool, **options: Any
) -> Result:
    address, pauses = expanded(url), list(PAUSES_SECONDS if retry else ())
    while True:
        lasting = False
        try:
            with requests.request(method, address, timeout=TIMEOUT_SECONDS, stream=True, **options) as response:
                if response.ok and not response.is_redirect:
                    return receive(response)
                fault, lasting = f"answered {response.status_code}", response.status_code not in _WORTH_RETRYING
        except requests.Timeout:
            fault = "did not answer in time"
        except requests.exceptions.SSLError:
            fault = "has a certificate that is not trusted"
        except (ValueError, requests.TooManyRedirects):
            fault, lasting = "cannot be reached by that URL", True
        except requests.RequestException:
            fault = "refused or dropped the connection"
        if lasting:
            cure = "Check the URL, and any credentials that it needs."
            raise InputError(PLACE_WRONG.found(f"The server {fault}.", file=name, cure=cure))
        if not pauses:
            raise Unreachable(f"{name}: the server {fault}. Try again later.")
        time.sleep(pauses.pop(0))
