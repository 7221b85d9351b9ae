"""The deficit method with the scheduler choosing each deadhead (the paper's R=0), in a terminal."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import typer

from engines.blocking.deficit.functions import NEVER
from engines.blocking.deficit.reduction import Answer, Question
from engines.blocking.deficit.schedule import DeficitSchedule
from engines.blocking.deficit.solve import solve
from engines.blocking.deficit.urdhc import Link, Rule
from engines.model.blocks import BlockingProblem, BlockingResult
from gtfs_io.findings import Code, InputError
from gtfs_io.times import clock

BAD_CHOICES = Code(
    "choices_do_not_fit",
    "error",
    "A file of saved choices cannot be read, or was made for another instance.",
    "Give the choices.json that `evenload solve --interactive` wrote for this instance, or choose again.",
)

CHOICES_FORMAT = 1
CHART_WIDTH = 60
BARS = "▁▂▃▄▅▆"
STAGES = {
    1: "all trips share one type",
    2: "each type by itself",
    3: "larger buses may stand in for smaller ones",
}
PROMPT = "Number, or (s)kip this terminal, (u)ndo, (f)inish by itself, (q)uit"

Choice = dict[str, str | None]  # `terminal`, and the `trip_id` whose bus goes there (None: the terminal is skipped)


class _Undo(Exception):
    """Unwinds the method, which then runs again through one choice fewer."""


@dataclass
class Dialogue:
    """Answers the method's questions: from `choices` while they last, then by asking, or else by the rule."""

    choices: list[Choice]
    rule: Rule
    asking: bool
    save_to: Path
    _answered: int = 0

    @classmethod
    def begin(cls, replay: Path | None, rule: Rule | None, *, asking: bool, save_to: Path) -> "Dialogue":
        if replay is None:
            return cls([], rule or Rule.SHORTEST, asking, save_to)
        try:
            saved = json.loads(replay.read_text(encoding="utf-8-sig"))
            if saved["format"] != CHOICES_FORMAT:
                raise ValueError(f"its format is {saved['format']}, not {CHOICES_FORMAT}")
            choices = [{"terminal": each["terminal"], "trip_id": each["trip_id"]} for each in saved["choices"]]
            return cls(choices, rule or Rule(saved["rule"]), asking, save_to)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(BAD_CHOICES.found(f"The choices cannot be read ({error}).", file=str(replay))) from error

    def solve(self, problem: BlockingProblem) -> BlockingResult:
        while True:
            self._answered = 0
            try:
                result = solve(problem, rule=self.rule, scheduler=self._answer)
            except _Undo:
                continue
            if self._answered < len(self.choices):
                raise InputError(BAD_CHOICES.found(f"Nothing is left to choose at choice {self._answered + 1}."))
            self._save()
            return result

    def _answer(self, question: Question) -> Answer:
        answers: list[Answer] = [*question.options, "skip"]
        terminal, _ = question.search.schedule.label(question.need.function)
        trip_ids = [*(question.search.schedule.day.trip_id[link.trip] for link in question.options), None]
        offered: list[Choice] = [{"terminal": terminal, "trip_id": trip_id} for trip_id in trip_ids]
        if self._answered == len(self.choices) and not (self.asking and self._ask(question, offered)):
            return "auto"
        choice = self.choices[self._answered]
        self._answered += 1
        if choice not in offered:
            what = f"trip {choice['trip_id']} to {choice['terminal']}"
            raise InputError(BAD_CHOICES.found(f"Choice {self._answered} ({what}) is not on offer at {terminal}."))
        return answers[offered.index(choice)]

    def _ask(self, question: Question, offered: list[Choice]) -> bool:
        """Adds the scheduler's choice; False if the method is to finish by itself."""
        typer.echo(describe(question))
        by_key = {str(number): choice for number, choice in enumerate(offered[:-1], 1)} | {"s": offered[-1]}
        while True:
            reply = typer.prompt(PROMPT, default="1").strip().lower()
            key = reply[0] if reply in ("skip", "undo", "finish", "quit") else reply
            if key in by_key:
                self.choices.append(by_key[key])
                self._save()
                return True
            if key == "f":
                self.asking = False
                return False
            if key == "u" and self.choices:
                self.choices.pop()
                self._save()
                raise _Undo
            if key == "q":
                self._save()
                typer.echo(f"No blocks were written. To go on from here, add: --replay {self.save_to}")
                raise typer.Exit(1)
            typer.echo("There is nothing to undo." if key == "u" else f"Type 1 to {len(offered) - 1}, s, u, f or q.")

    def _save(self) -> None:
        saved = {"format": CHOICES_FORMAT, "rule": int(self.rule), "choices": self.choices}
        self.save_to.parent.mkdir(parents=True, exist_ok=True)
        self.save_to.write_text(json.dumps(saved, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def describe(question: Question) -> str:
    """The functions that matter to a question, what is needed, and the numbered options."""
    schedule, need = question.search.schedule, question.need
    stage = 1 + schedule.by_type + schedule.substitutes
    sources = [int(schedule.target[link.trip]) for link in question.options]
    why = "to replace the one just sent away" if question.chain else "to need one bus fewer"
    return "\n".join(
        [
            f"\nStage {stage}, {STAGES[stage]}: {schedule.buses} buses so far.\n",
            *_charts(schedule, list(dict.fromkeys([need.function, *sources]))),
            f"\n{_name(schedule, need.function)} must get a bus by {clock(need.by)}, {why}.",
            *(f"{number:4}  {_option(question, link)}" for number, link in enumerate(question.options, 1)),
        ]
    )


def _name(schedule: DeficitSchedule, function: int) -> str:
    terminal, vehicle = schedule.label(function)
    return f"{terminal} ({vehicle})" if vehicle else terminal


def _charts(schedule: DeficitSchedule, functions: list[int]) -> list[str]:
    first, last = schedule.departure.min(), schedule.day.ready.max()
    edges = np.linspace(first, last + 1, CHART_WIDTH + 1)
    width = max(len(_name(schedule, number)) for number in functions)
    lines = [f"{'':{width}}  {clock(first)}{clock(last):>{CHART_WIDTH - 5}}  (█ marks the maximum, D)"]
    for number in functions:
        function = schedule.functions[number]
        at = np.searchsorted(function.times, edges, side="right") - 1
        # The highest level within each column, so that a short maximum is not missed.
        levels = np.array([function.levels[start : end + 1].max() for start, end in np.c_[at[:-1], at[1:]]])
        heights = (levels - function.levels.min()) * len(BARS) // max(np.ptp(function.levels), 1)
        bars = "".join("█" if height == len(BARS) else BARS[height] for height in heights)
        lines.append(f"{_name(schedule, number):{width}}  {bars}  D = {function.peak}")
    return lines


def _option(question: Question, link: Link) -> str:
    search, trip = question.search, link.trip
    schedule, day = search.schedule, search.schedule.day
    seconds = day.seconds[schedule.terminal[link.need.function], trip]
    free = f"free at {_name(schedule, schedule.home[trip])} at {clock(day.ready[trip] + schedule.shift[trip])}"
    parts = [f"the bus of trip {day.trip_id[trip]}, {free}", f"{seconds / 60:.0f} min empty" if seconds else "no drive"]
    for moved, _, shift in search.placements(link):
        if change := (shift - schedule.shift[moved]) // 60:
            parts.append(f"trip {day.trip_id[moved]} leaves {abs(change)} min {'later' if change > 0 else 'earlier'}")
    if (refill_by := schedule.hollow_end[trip]) == NEVER:
        parts.append("completes the chain")
    else:
        parts.append(f"{_name(schedule, schedule.target[trip])} then needs a bus by {clock(refill_by)}")
    return "; ".join(parts)
