"""Ids: finding the feed's however a spreadsheet has respelt them, and making new ones that are free."""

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


def unused_ids(wanted: pd.Series, taken: pd.Series) -> pd.Series:
    """The wanted ids, with a number added to any that is taken or wanted twice."""
    ids, attempt = wanted, np.ones(len(wanted), int)
    while (clash := (ids.isin(taken) | ids.duplicated()).to_numpy()).any():
        # Each namesake takes a number of its own, so that many of them need no more rounds than two.
        attempt[clash] += wanted[clash].groupby(wanted[clash].to_numpy()).cumcount().to_numpy() + 1
        ids = ids.mask(clash, wanted + "_" + attempt.astype(str))
    return ids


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
