"""The failures that users are told about without a traceback."""

import difflib
from collections.abc import Iterable


class OfsError(Exception):
    """Work failed for a reason that the message explains in full. Exit status 1."""


class InputError(OfsError):
    """A file, setting or argument is wrong. The message names the place and the cause. Exit status 2."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint for a word that is not among the choices: the nearest one, or else a short list of them all."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"; did you mean '{by_lower[nearest[0]]}'?"
    if 0 < len(by_lower) <= 30:
        return f"; choose from {', '.join(by_lower.values())}"
    return ""


def in_words(items: Iterable[str], conjunction: str) -> str:
    """One or more items as a list in a sentence, such as "a, b or c"."""
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def excerpt(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
