"""The feed's ids as users' tables spell them, after a spreadsheet has had its way."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

_WHOLE_NUMBER = re.compile(r"([0-9]+)[.,]0+")


def look_up(names: pd.Index | pd.Series, keys: pd.Series, values: pd.Series) -> np.ndarray:
    """The value for each name: by its exact key, else by the only key that differs in case or zeros; else None."""
    codes, distinct = pd.factorize(names)
    spellings, meanings = keys.tolist(), values.tolist()
    exact = _sole_values(spellings, meanings)
    unknown = {name for name in distinct.tolist() if name and name not in exact}
    loose = _sole_values(map(_plain, spellings), meanings) if unknown else {}
    found = [loose.get(_plain(name)) if name in unknown else exact.get(name) for name in distinct.tolist()]
    return np.array([*found, None], object)[codes]


def _sole_values(keys: Iterable[str], values: list[object]) -> dict[str, object]:
    """None for a key that has several values."""
    table: dict[str, object] = {}
    for key, value in zip(keys, values, strict=True):
        if key and table.setdefault(key, value) != value:
            table[key] = None
    return table


def _plain(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).lower()
    whole = _WHOLE_NUMBER.fullmatch(name)
    return (whole[1] if whole else name).lstrip("0") or name[:1]
