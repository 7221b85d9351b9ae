"""Takes secrets out of text. The terminal, the log, Dagster's events, the webhook and the records all use `redacted`.

A URL's login and query are known by their shape. Other secrets are known because they have been `remember`ed: the
webhook's address, the values of the variables that settings name, and the storage credentials.
"""

import os
import re
from urllib.parse import quote, unquote

HIDDEN = "(hidden)"
_SHORTEST_SECRET = 8  # shorter text turns up by chance, as the 1 of ?v=1 would
_STORAGE_VARIABLES = ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_ACCESS_KEY_ID")
# People do not escape the slashes in their passwords, and a URL that is taken for a path loses one of its own.
_LOGIN = re.compile(r"(?<=://)([^/@]*:(?!\d+/).*|[^/?]*)@", re.DOTALL)
_URL = re.compile(r"\b\w{2,20}://\S*[^\s.,:;'\")\]]")
_STRAY_LOGIN = re.compile(r"(?<![^\s/\\'\"(])[\w.%-]+:[^\s/\\@]+@(?=[\w.-]+(?::\d+)?[/\\])")
_STRAY_QUERY = re.compile(r"\?[\w.%-]+=\S*[^\s.,:;'\")\]]")

_stand_ins: dict[str, str] = {}


def shown(place: str) -> str:
    """A URL without its user, password and query. A path stays as it is."""
    return re.sub(r"[?#].*", "", _LOGIN.sub("", place), flags=re.DOTALL) if "://" in place else place


def remember(secret: str, stand_in: str = HIDDEN) -> None:
    """From now on, in this process, `redacted` gives `stand_in` for the secret, however a URL spells it."""
    if re.fullmatch(r"\$\{\w+\}", secret):  # a variable's name is no secret
        return
    for spelling in {secret, unquote(secret), quote(secret, safe="/%"), repr(secret)[1:-1]}:
        if len(spelling) >= _SHORTEST_SECRET:
            _stand_ins.setdefault(spelling, stand_in)


def remember_url(url: str) -> None:
    """Its login and its query, which may hold spaces or be quoted without the rest."""
    login = found[1] if (found := _LOGIN.search(url)) else ""
    for secret in (login, login.partition(":")[2], _LOGIN.sub("", url).partition("?")[2]):
        remember(secret)


def redacted(text: str) -> str:
    storage = {os.environ[name]: f"${{{name}}}" for name in _STORAGE_VARIABLES if name in os.environ}
    # The longest first, since one secret may be part of another.
    for secret, stand_in in sorted((_stand_ins | storage).items(), key=lambda pair: -len(pair[0])):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, stand_in)
    text = _URL.sub(lambda url: shown(url[0]), text)
    return without_strays(text)


def without_strays(text: str) -> str:
    """Without the login and the query of a URL that has lost its scheme."""
    return _STRAY_QUERY.sub("", _STRAY_LOGIN.sub("", text))


def hosts_only(text: str) -> str:
    """Redacted, and with each URL cut to its host: for text in which any URL may be a webhook."""
    return _URL.sub(lambda url: re.sub(r"(://[^/]*)/.+", r"\1/...", url[0]), redacted(text))
