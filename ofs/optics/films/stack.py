"""A stack of thin films, and the formula in which coaters write one.

In a formula such as `(HL)^3 2H (LH)^3`, a letter is a layer of that material, a quarter wave thick at the centre
wavelength. A number in front of a letter or a bracket multiplies the thickness, and `^N` behind one repeats it. The
first layer lies on the substrate. See Macleod, Thin-Film Optical Filters, 4th edition (2010).

A star behind a letter, as in `24H*`, marks that layer. What the mark means is left to the family of filters.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ofs import limits
from ofs.optics.materials import Material

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<factor>[0-9]+\.?[0-9]*|\.[0-9]+)? \s* (?: (?P<letter>[A-Za-z]) (?P<star>\*(?![0-9.]))? | (?P<opening>\() )
        | (?P<closing>\))
        | \^ \s* (?P<repeats>[0-9]{1,9}) (?![0-9.])
    )""",
    re.VERBOSE,
)


class Layer(NamedTuple):
    """One layer of a formula."""

    letter: str
    quarter_waves: float
    starred: bool = False


@dataclass(frozen=True)
class Film:
    """Layers in order from the substrate to the air. The substrate does not absorb."""

    materials: tuple[Material, ...]
    thickness_nm: tuple[float, ...]
    substrate: Material

    @classmethod
    def of(
        cls, layers: Sequence[Layer], centre_nm: float, materials: Mapping[str, Material], substrate: Material
    ) -> "Film":
        letters = {layer.letter for layer in layers}
        quarter_wave_nm = {letter: centre_nm / 4 / float(materials[letter].index(centre_nm).real) for letter in letters}
        return cls(
            tuple(materials[layer.letter] for layer in layers),
            tuple(layer.quarter_waves * quarter_wave_nm[layer.letter] for layer in layers),
            substrate,
        )


class FormulaError(ValueError):
    """Says what is wrong with a formula, and where. `position` is an index, and the message counts from 1."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(f"at character {position + 1}, {cause}")


def parse_formula(formula: str, letters: Sequence[str]) -> tuple[Layer, ...]:
    """The layers of a formula, each as it is written: `HH` is two layers, and `2H` is one."""
    layers: list[Layer] = []
    brackets: list[tuple[int, int, float]] = []  # for each open one: its position, its first layer, the factor outside
    outer_factor = 1.0
    repeatable: int | None = None  # the first layer of the letter or bracket that has just ended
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
            repeatable = len(layers)
            layers.append(Layer(letter, factor, starred=bool(token["star"])))
        elif token["opening"]:
            brackets.append((token.start("opening"), len(layers), outer_factor))
            outer_factor, repeatable = factor, None
        elif token["closing"]:
            if not brackets:
                raise FormulaError(position, "the bracket ')' closes nothing")
            _, repeatable, outer_factor = brackets.pop()
            if repeatable == len(layers):
                raise FormulaError(position, "the brackets hold no layer")
        else:
            if repeatable is None or int(token["repeats"]) == 0:
                raise FormulaError(position, "'^' must follow a letter or a bracket, and repeat it at least once")
            # One repeat past the limit shows the fault as well as a million would.
            layers += layers[repeatable:] * min(int(token["repeats"]) - 1, limits.FILM_LAYERS)
            repeatable = None
        if len(layers) > limits.FILM_LAYERS:
            raise FormulaError(position, f"the stack is over the limit of {limits.FILM_LAYERS} layers")
        position = token.end()
    if brackets:
        raise FormulaError(brackets[-1][0], "the bracket '(' is never closed")
    if not layers:
        raise FormulaError(0, "there is no layer; write a formula such as (HL)^3 2H (LH)^3")
    return tuple(layers)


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
    return f"{character!r} has no meaning in a formula"
