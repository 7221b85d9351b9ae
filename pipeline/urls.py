"""Tells URLs from paths, and fills in the environment variables that a URL names."""

import os
import re

from gtfs_io.findings import Code, InputError
from pipeline.redaction import remember, remember_url

PLACE_WRONG = Code(
    "place_wrong", "error", "The feed, the counts or the output folder cannot be used where they are.",
    "Correct gtfs, apc or out; docs/unattended.md lists the places that each can be.",
)  # fmt: skip

_VARIABLE = re.compile(r"\$\{(\w+)\}")


def is_url(place: str) -> bool:
    return "://" in place or is_web(place)


def is_web(place: str) -> bool:
    """A variable at the start stands for an address on HTTP."""
    return place.lower().startswith(("http://", "https://")) or bool(_VARIABLE.match(place))


def expanded(url: str) -> str:
    """With each ${NAME} replaced by that environment variable, whose value is kept out of messages from then on."""

    def value(match: re.Match[str]) -> str:
        if not (found := os.environ.get(match[1], "").strip()):
            message = f"A URL in the settings needs the environment variable {match[1]}, which is not set."
            raise InputError(PLACE_WRONG.found(message, cure="Set it for the process that runs evenload."))
        remember(found, match[0])
        remember_url(found)
        return found

    address = _VARIABLE.sub(value, url)
    if (first := _VARIABLE.match(url)) and not address.lower().startswith(("http://", "https://")):
        message = f"The environment variable {first[1]} does not hold an address that starts with http:// or https://."
        raise InputError(PLACE_WRONG.found(message, cure="Correct it. Write a path or a bucket in the settings."))
    return address
