"""Findings: everything a run has to tell its user about the input or the plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "info"]


@dataclass(frozen=True)
class Finding:
    """One problem, assumption or correction. `row` counts from 1 and includes the header, as a spreadsheet does."""

    code: str
    severity: Severity
    message: str
    cure: str = ""
    file: str = ""
    row: int | None = None
    column: str = ""

    @property
    def place(self) -> str:
        parts = [self.file, f"row {self.row}" if self.row else "", f"column {self.column}" if self.column else ""]
        return ", ".join(part for part in parts if part)

    def __str__(self) -> str:
        return f"{self.place + ': ' if self.place else ''}{self.message} {self.cure}".strip()


@dataclass(frozen=True)
class Code:
    """A kind of finding. Declare each once, at the top of the module that raises it; the name never changes."""

    name: str
    severity: Severity
    meaning: str
    cure: str

    def found(
        self, message: str, *, file: str = "", row: int | None = None, column: str = "", cure: str | None = None
    ) -> Finding:
        return Finding(self.name, self.severity, message, cure or self.cure, file, row and int(row), column)


class InputError(Exception):
    """The input or the settings are wrong: exit status 2."""

    def __init__(self, findings: Finding | Iterable[Finding]) -> None:
        self.findings = (findings,) if isinstance(findings, Finding) else tuple(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))
