"""The formula in which coaters write a stack of thin films (Macleod, Thin-Film Optical Filters, 4th edition).

In a formula such as `(HL)^3 2H (LH)^3`, a letter is a layer of that material, a quarter wave thick at the centre
wavelength. A number in front of a letter or a bracket multiplies the thickness, and `/2` behind one divides it. `^3`,
`^{3}` or `³` behind one repeats it. Brackets are round or square. The first layer lies on the substrate.

A star behind a letter, as in `24H*`, marks that layer. What the mark means is left to the family of filters.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ofs import limits

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TO_DIGITS = str.maketrans(_SUPERSCRIPTS, "0123456789", "{}() ")
_NUMBER = r"[0-9]+\.?[0-9]*|\.[0-9]+"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<factor>{_NUMBER})? \s* (?: (?P<letter>[A-Za-z]) (?P<star>\*(?![0-9.]))? | (?P<opening>[(\[]) )
        | (?P<closing>[)\]])
        | / \s* (?P<divisor>{_NUMBER})
        | (?: \^ \s* | (?=[{_SUPERSCRIPTS}]) )
          (?P<repeats> [0-9]{{1,9}}(?![0-9.]) | \{{\s*[0-9]{{1,9}}\s*\}} | \([0-9]{{1,9}}\) | [{_SUPERSCRIPTS}]{{1,9}} )
    )""",
    re.VERBOSE,
)
_CLOSED_BY = {"(": ")", "[": "]"}
_LOST_SUPERSCRIPT = re.compile(r"([(\[][^()\[\]]*|)([)\]])([0-9]+)\s*([A-Za-z]|[(\[])")


class Layer(NamedTuple):
    """One layer of a formula."""

    letter: str
    quarter_waves: float
    starred: bool = False


class FormulaError(ValueError):
    """Says what is wrong with a formula, and where. `position` is an index, and the message counts from 1."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(f"at character {position + 1}, {cause}")


def parse_formula(formula: str, letters: Sequence[str]) -> tuple[Layer, ...]:
    """The layers of a formula, each as it is written: `HH` is two layers, and `2H` is one."""
    layers: list[Layer] = []
    brackets: list[tuple[int, int, float]] = []  # for each open one: its position, its first layer, the factor outside
    outer_factor = 1.0
    ended: int | None = None  # the first layer of the letter or bracket that has just ended
    position, end = 0, len(formula.rstrip())
    while position < end:
        position += len(formula[position:]) - len(formula[position:].lstrip())
        if not (token := _TOKEN.match(formula, position)):
            raise FormulaError(position, _unreadable(formula[position]))
        factor = outer_factor * float(token["factor"] or 1)
        if factor == 0:
            raise FormulaError(position, "a layer has no thickness")
        if letter := token["letter"]:
            if letter not in letters:
                known = ", ".join(letters) or "none with a name of one letter"
                raise FormulaError(token.start("letter"), f"'{letter}' is not a material; the recipe has {known}")
            ended = len(layers)
            layers.append(Layer(letter, factor, starred=bool(token["star"])))
        elif token["opening"]:
            brackets.append((token.start("opening"), len(layers), outer_factor))
            outer_factor, ended = factor, None
        elif closing := token["closing"]:
            if not brackets or _CLOSED_BY[formula[brackets[-1][0]]] != closing:
                raise FormulaError(position, f"the bracket '{closing}' closes nothing")
            _, ended, outer_factor = brackets.pop()
            if ended == len(layers):
                raise FormulaError(position, "the brackets hold no layer")
        elif token["divisor"]:
            if ended is None or not (divisor := float(token["divisor"])):
                raise FormulaError(position, "'/' must follow a letter or a bracket, and divide by a number above 0")
            layers[ended:] = [one._replace(quarter_waves=one.quarter_waves / divisor) for one in layers[ended:]]
        else:
            if ended is None or not (repeats := int(token["repeats"].translate(_TO_DIGITS))):
                raise FormulaError(position, "'^' must follow a letter or a bracket, and repeat it at least once")
            # One repeat past the limit shows the fault as well as a million would.
            layers += layers[ended:] * min(repeats - 1, limits.FILM_LAYERS)
            ended = None
        if len(layers) > limits.FILM_LAYERS:
            raise FormulaError(position, f"the stack is over the limit of {limits.FILM_LAYERS} layers")
        position = token.end()
    if brackets:
        raise FormulaError(brackets[-1][0], f"the bracket '{formula[brackets[-1][0]]}' is never closed")
    if not layers:
        raise FormulaError(0, "there is no layer; write a formula such as (HL)^3 2H (LH)^3")
    return tuple(layers)


def doubts(formula: str) -> Iterator[str]:
    """Both readings of each number that touches a closing bracket. Copying from a paper turns (HL)⁵H into (HL)5H."""
    for found in _LOST_SUPERSCRIPT.finditer(formula):
        group, number, then = (found[1] or "(…") + found[2], found[3], found[4] if found[4].isalpha() else "(…)"
        yield (
            f"{found[0]!r} is read as {group} once, and then {then} at {number} times its thickness. Write "
            f"'{group} {number}{then}' if that is meant, or '{group}^{number} {then}' for {number} repeats"
        )


def starred(layers: Sequence[Layer]) -> tuple[int, ...]:
    """The places of the starred layers, from 0 at the substrate. A star inside a repeated bracket marks several."""
    return tuple(place for place, layer in enumerate(layers) if layer.starred)


def _unreadable(character: str) -> str:
    if character == "^":
        return "'^' needs a whole number of repeats"
    if character == "*":
        return "a star marks the layer whose letter it follows, as in 24H* (LH)^2; it neither multiplies nor repeats"
    if character in "0123456789.":
        return "a number must stand in front of a letter or a bracket; write repeats as (HL)^3"
    if character == ",":
        return "a comma has no meaning in a formula; write a fraction with a point, as in 0.5H"
    return f"{character!r} has no meaning in a formula"
