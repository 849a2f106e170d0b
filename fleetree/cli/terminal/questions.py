"""A run's questions, answered on the terminal."""

import os
import select
import sys
from collections.abc import Callable

from fleetree.behaviors.run_state import Question
from fleetree.cli.terminal.output import printable
from fleetree.executive.events import Event, Ticked
from fleetree.executive.requests import Answer, Request


def has_keyboard() -> bool:
    """A job in the background has none: reading would suspend it, and its robot with it."""
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, AttributeError, ValueError):
        return False


def choice_for(typed: str, choices: tuple[str, ...]) -> str | None:
    """A choice as it is written, in any case, or by its number. Enter alone takes a sole choice."""
    typed = typed.strip()
    if not typed and len(choices) == 1:
        return choices[0]
    meant = {str(number): choice for number, choice in enumerate(choices, 1)}
    meant |= {choice.casefold(): choice for choice in choices}
    return typed if typed in choices else meant.get(typed.casefold())


class Prompts:
    """A listener that asks one question at a time, and never waits for the keyboard."""

    def __init__(self, request: Callable[[Request], None]) -> None:
        self._request = request
        self._asked: Question | None = None

    def __call__(self, event: Event) -> None:
        question = event.questions[0] if isinstance(event, Ticked) and event.questions else None
        if question is not self._asked:
            self._asked = question
            if question is not None:
                while self._typed():  # what was typed before it was asked is no answer to it
                    pass
                self._prompt(question.text, question)
        elif question is not None and (typed := self._typed()):
            if (choice := choice_for(typed, question.choices)) is not None:
                self._request(Answer(choice, question.node))
            else:
                self._prompt("Type one of these, or its number:", question)

    def _prompt(self, text: str, question: Question) -> None:
        choices = "  ".join(f"[{n}] {choice}" for n, choice in enumerate(question.choices, 1))
        print(printable(f"{text}  {choices}"), file=sys.stderr)

    def _typed(self) -> str:
        if has_keyboard() and select.select([sys.stdin], [], [], 0)[0]:
            return os.read(sys.stdin.fileno(), 4096).decode(errors="replace")
        return ""
