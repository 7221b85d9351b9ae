"""Hashes, by which inputs, stored results and evenload itself are known."""

import hashlib
import json
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def product() -> dict[str, str]:
    """The version, and a hash of the code, which tells apart two checkouts of one version."""
    top = Path(__file__).parent.parent
    files = sorted(file for package in ("engines", "gtfs_io", "pipeline") for file in (top / package).rglob("*.*"))
    code = [sha256(file.read_bytes()) for file in files if file.suffix in (".py", ".html", ".js", ".css")]
    try:
        version = metadata.version("evenload")
    except metadata.PackageNotFoundError:
        version = "not installed"
    return {"version": version, "code": digest(code)}


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def digest(value: object) -> str:
    return sha256(json.dumps(value, sort_keys=True).encode())
