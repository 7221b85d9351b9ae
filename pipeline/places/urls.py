"""URLs, which may hold credentials. One is only ever written down as `shown` gives it."""

import os
import re

from gtfs_io.findings import Code, InputError

PLACE_WRONG = Code(
    "place_wrong", "error", "The feed, the counts or the output folder cannot be used where they are.",
    "Correct gtfs, apc or out; docs/unattended.md lists the places that each can be.",
)  # fmt: skip


def is_url(place: str) -> bool:
    return "://" in place


def is_web(place: str) -> bool:
    return place.lower().startswith(("http://", "https://"))


def shown(place: str) -> str:
    """Without its user, password and query."""
    if not is_url(place):
        return place
    # People do not escape the slashes in their passwords.
    return re.sub(r"[?#].*", "", re.sub(r"://([^/@]*:(?!\d+/).*|[^/?]*)@", "://", place), flags=re.DOTALL)


def expanded(url: str) -> str:
    """With each ${NAME} replaced by that environment variable."""

    def value(match: re.Match[str]) -> str:
        if not (found := os.environ.get(match[1])):
            message = f"A URL in the settings needs the environment variable {match[1]}, which is not set."
            raise InputError(PLACE_WRONG.found(message, cure="Set it for the process that runs evenload."))
        return found

    return re.sub(r"\$\{(\w+)\}", value, url)


def scrubbed(text: str) -> str:
    """Another program's message, without any storage credential that it may have repeated."""
    for name in ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_ACCESS_KEY_ID"):
        if secret := os.environ.get(name):
            text = text.replace(secret, f"${{{name}}}")
    return re.sub(r"\w+://[^\s\"']+", lambda url: shown(url[0]), text)
