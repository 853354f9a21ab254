"""Mistakes in what a user gave us, each with its place and its remedy."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

_WIDEST_LINE = 160


@dataclass(frozen=True)
class Problem:
    """One mistake. `line` and `column` count from 1; `text` is the offending line."""

    message: str
    remedy: str = ""
    file: str = ""
    line: int | None = None
    column: int | None = None
    text: str = ""

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        lines = [f"{place}: {self.message}" if place else self.message]
        if self.text:
            skipped = max(0, (self.column or 1) - _WIDEST_LINE // 2) if len(self.text) > _WIDEST_LINE else 0
            lines.append("    " + self.text[skipped : skipped + _WIDEST_LINE].replace("\t", " "))
            if self.column:
                lines.append("    " + " " * (self.column - 1 - skipped) + "^")
        if self.remedy:
            lines.append(f"  {self.remedy}")
        return "\n".join(map(printable, lines))


class UserError(Exception):
    """Something that the user can mend. The command line prints it without a traceback."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.problems))


def printable(text: str) -> str:
    """`text` without the control characters by which a file could drive the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown `word`: the nearest spelling, or else the choices."""
    names = list(dict.fromkeys(choices))
    by_folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not names:
        return "There is none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
