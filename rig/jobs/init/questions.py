"""Asks at a terminal. Without one it never waits: it stops, and names the option that gives the answer."""

import sys
from collections.abc import Mapping
from typing import TypeVar

from rig.errors import InputError
from rig.host.progress import printable, say

T = TypeVar("T")


def at_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _answer(prompt: str, option: str) -> str:
    print(printable(prompt), end=" ", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not line:
        say("")
        raise InputError("No answer came, and nothing was written.", f"Run it again, or give {option}.")
    return line.strip().lower()


def choose(question: str, choices: Mapping[str, T], option: str) -> T:
    """`choices` go by their descriptions. A single one needs no asking. There is no default."""
    values = list(choices.values())
    if len(values) == 1:
        return values[0]
    if not at_terminal():
        listed = "".join(f"\n  {printable(description)}" for description in choices)
        raise InputError(f"{question} There is no terminal to ask at.{listed}", f"Give {option}.")
    say(question)
    numbered = {str(number): value for number, value in enumerate(values, 1)}
    for number, description in zip(numbered, choices, strict=True):
        say(f"  {number}. {description}")
    while (answer := _answer(f"Type 1 to {len(values)}:", option)) not in numbered:
        say("That is none of them.")
    return numbered[answer]


def confirm(question: str, option: str) -> bool:
    """No, unless someone at a terminal says yes."""
    return at_terminal() and _answer(f"{question} [y/N]", option) in ("y", "yes")
