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
# A letter or a bracket, as a doubt shows it. Of brackets within brackets, only the closing one is matched.
_GROUP = r"(?P<group>[(\[][^()\[\]]*[)\]]|[)\]]|[A-Za-z]\*?)"
_THEN = r"(?=(?P<then>[A-Za-z(\[]))"
_NUMBER_BETWEEN = re.compile(rf"(?={_GROUP}(?P<before>\s*)(?P<number>[1-9][0-9]*(?:\.[0-9]+)?)(?P<after>\s*){_THEN})")
_REPEATS_AND_A_FACTOR = re.compile(rf"\^\s*(?P<repeats>[1-9])(?P<factor>[1-9][0-9]*){_THEN}")
_WHOLE_FACTOR = re.compile(r"(?:^|(?<=[\s(\[]))(?P<number>[2-9]|[1-9][0-9]+)\s*(?P<opening>[(\[])")
_REPEATED_LAST_LETTER = re.compile(
    rf"(?<![A-Za-z])(?P<others>[A-Za-z]+)(?P<last>[A-Za-z])(?P<power>\^[0-9]+|\^\{{[0-9]+\}}|[{_SUPERSCRIPTS}]+)"
)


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
            raise FormulaError(position, _unreadable(formula[position:]))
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
    """Both readings of each part of a sound formula that people also write for something else."""
    yield from _lost_carets(formula)
    for found in _REPEATS_AND_A_FACTOR.finditer(formula):
        repeats, factor, then = found["repeats"], found["factor"], _shown(found["then"])
        yield (
            f"'^{repeats}{factor}{then}' is read as {repeats}{factor} repeats. Write '^{repeats}{factor} {then}' if "
            f"that is meant, or '^{repeats} {factor}{then}' for {repeats} repeats and a thicker layer"
        )
    for found in _WHOLE_FACTOR.finditer(formula):
        number, end = found["number"], _end_of_bracket(formula, found.start("opening"))
        group = formula[found.start("opening") : end]
        is_repeated = formula[end:].lstrip().startswith(("^", *_SUPERSCRIPTS))
        if not is_repeated and not formula[: found.start()].rstrip().endswith(("^", "/")):
            yield (
                f"'{number}{group}' is read as {group} once, at {number} times its thickness. Write "
                f"'{number}.0{group}' if that is meant, or '{group}^{number}' for {number} repeats"
            )
    for found in _REPEATED_LAST_LETTER.finditer(formula):
        others, last, power = found["others"], found["last"], found["power"]
        yield (
            f"{found[0]!r} repeats only {last}. Write '{others} {last}{power}' if that is meant, or "
            f"'({others}{last}){power}' to repeat them all"
        )


def _lost_carets(formula: str) -> Iterator[str]:
    """Copying from a paper turns (HL)⁵H into (HL)5H or (HL) 5 H, and (HL)⁵0.5H into (HL)50.5H."""
    shown_up_to = 0
    for found in _NUMBER_BETWEEN.finditer(formula):
        group, number, then = _shown(found["group"]), found["number"], _shown(found["then"])
        touches_a_bracket = not found["before"] and group[-1] in ")]"
        # The first digit may be the repeats, and the others a factor.
        has_factor = re.match(r"\d([1-9]|0\.)", number) is not None
        may_be_repeats = number.isdigit() or has_factor
        if may_be_repeats and (touches_a_bracket or found["after"]) and found.end("number") > shown_up_to:
            shown_up_to = found.end("number")
            others = [f"'{group}^{number} {then}' for {number} repeats"] if number.isdigit() else []
            if has_factor:
                others.append(f"'{group}^{number[0]} {number[1:]}{then}' for {number[0]} repeats")
            yield (
                f"{formula[found.start() : found.end('then')]!r} is read as {group} once, and then {then} at {number} "
                f"times its thickness. Write '{group} {number}{then}' if that is meant, or {', or '.join(others)}"
            )


def _shown(part: str) -> str:
    """A lone bracket stands for all that it holds."""
    return "(…)" if part in "()[]" else part


def _end_of_bracket(formula: str, opening: int) -> int:
    """The position after the bracket that closes the one at `opening`."""
    depth = 0
    for position in range(opening, len(formula)):
        depth += (formula[position] in "([") - (formula[position] in ")]")
        if depth == 0:
            return position + 1
    return len(formula)


def starred(layers: Sequence[Layer]) -> tuple[int, ...]:
    """The places of the starred layers, from 0 at the substrate. A star inside a repeated bracket marks several."""
    return tuple(place for place, layer in enumerate(layers) if layer.starred)


def _unreadable(rest: str) -> str:
    """Why the rest of a formula does not begin with anything that has a meaning."""
    character = "," if re.match(r"[0-9]+,[0-9]", rest) else rest[0]
    if re.match(r"[0-9]+/[0-9]", rest):
        return "write a fraction as 0.5H or H/2"
    if character == "^":
        return "'^' needs a whole number of repeats"
    if character == "*":
        return "a star marks the layer whose letter it follows, as in 24H* (LH)^2; it neither multiplies nor repeats"
    if character in "0123456789.":
        return "a number must stand in front of a letter or a bracket; write repeats as (HL)^3"
    if character == ",":
        return "a comma has no meaning in a formula; write a fraction with a point, as in 0.5H"
    return f"{character!r} has no meaning in a formula"
