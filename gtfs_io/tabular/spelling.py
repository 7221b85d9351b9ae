"""What a user may say about a file where the file itself leaves it open."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class Spelling:
    """None means: tell from the file. `section` names the settings table that has these keys, if one has."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    section: str = ""

    def cure(self, setting: str, otherwise: str) -> str:
        if self.section:
            return f"Set {setting} under [{self.section}], or {otherwise}."
        return f"{otherwise[0].upper()}{otherwise[1:]}."
