"""What the titles of a material's table say, and the lines above them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ofs.formats.vocabulary import plain_title, words
from ofs.formats.wavelengths import Unit, is_only_axis, names_axis, unit_in

Quantity = Literal["nk", "permittivity"]
PARTS: dict[Quantity, tuple[str, str]] = {"nk": ("n", "k"), "permittivity": ("e1", "e2")}
"""The names of each quantity's real part and imaginary part."""

# These patterns are matched against `_plain` titles, which are words in lower case with underscores between them.
_INDEX = "(n|(refractive_|refraction_)?index(_refraction)?(_n)?|n_refractive_index|brechzahl|brechungsindex)"
_EXTINCTION = "(k|kappa|κ|(k_)?extinction(_coeff(icient)?)?(_k)?|extinktionskoeffizient)"
_PERMITTIVITY = "(eps|epsilon|ε|permittivity|dielectric(_function|_constants?)?)"
_REAL, _IMAGINARY = "(re|real)", "(im|imag|imaginary)"
_PATTERNS = {
    "n": f"{_INDEX}|{_INDEX}_{_REAL}|{_REAL}_{_INDEX}",
    "k": f"{_EXTINCTION}|{_INDEX}_{_IMAGINARY}|{_IMAGINARY}_{_INDEX}",
    "e1": f"{_PERMITTIVITY}|(e|{_PERMITTIVITY})_?(1|r|{_REAL})|{_REAL}_(e|{_PERMITTIVITY})",
    "e2": f"(e|{_PERMITTIVITY})_?(2|i|{_IMAGINARY})|{_IMAGINARY}_(e|{_PERMITTIVITY})",
}
_WHOLE_QUANTITY: dict[Quantity, str] = {
    "nk": "n_?(and_)?k|refractive_index",
    "permittivity": "(e|eps|ε)_?1_?(and_)?(e|eps|ε)_?2|ε1|eps1|epsilon|permittivity|dielectric_(function|constants?)",
}
_FILLERS = {"of", "the", "part", "relative", "complex"}
_LONGEST_TITLE = 200

_NO_UNIT = re.compile(r"[(\[]\s*(1|-|a\.u\.)\s*[)\]]")
# Titles such as 'k (×10⁻³)', 'log k', 'Δn' and 'n (group)' name something else than k and n themselves.
_DERIVED = re.compile(
    r"[×*·%^Δδ±]|\bx ?10|\b10(0+\b|[-−])|\de[-−+]?\d|(?<![a-z])(ppm|log|log10|ln|delta|group|nonlinear)(?![a-z])",
    re.IGNORECASE,
)
_ONE_WORD = re.compile(r"\W*(1/)?[^\W\d_]+(\^?-1)?\W*")
_WORD_BEFORE_A_UNIT = re.compile(
    r"\b(?:vs|versus|units?|wavelengths?|lambda|λ|energy|energies|wavenumbers?)\b(?:\W|in\b)*(\S+)", re.IGNORECASE
)
# In a remark, these are more likely a letter or the size of a sample than the unit of the axis.
_UNLIKELY_UNITS = ("m", "cm", "mm")


class PartTitle(NamedTuple):
    """The title of a column of n, k, e1 or e2."""

    part: str
    label: str = ""
    """What else it says, such as the material's name."""
    is_sure: bool = True
    """Not so where the label has no brackets: 'Ta2O5 k' is k only beside 'Ta2O5 n', as 'Temperature K' shows."""


def _plain(title: str) -> str:
    """With the primes of ε′ and ε″ spelt out, and without words that say nothing."""
    text = _NO_UNIT.sub("", unicodedata.normalize("NFKC", title))
    text = re.sub("['′’]{2}|\"", " imag ", text)
    text = re.sub("['′’]", " real ", text)
    return "_".join(word for word in plain_title(text).split("_") if word not in _FILLERS)


def _part_named(plain: str) -> str | None:
    return next((part for part, pattern in _PATTERNS.items() if re.fullmatch(pattern, plain)), None)


def read_title(title: str) -> PartTitle | None:
    """None for any other column, such as one of errors, or an absorption coefficient in 1/cm."""
    title = title[:_LONGEST_TITLE]
    if _DERIVED.search(title) or words("deviation").search(title) or unit_in(title):
        return None
    if part := _part_named(_plain(title)):
        return PartTitle(part)
    name, *label = re.split(r"[(\[]", title, maxsplit=1)
    if label and (part := _part_named(_plain(name))):
        return PartTitle(part, _plain(label[0]))
    title_words = _plain(title).split("_")
    for length in range(len(title_words) - 1, 0, -1):
        at_start, at_end = (title_words[:length], title_words[length:]), (title_words[-length:], title_words[:-length])
        for name_words, label_words in (at_start, at_end):
            if part := _part_named("_".join(name_words)):
                return PartTitle(part, "_".join(label_words), is_sure=False)
    return None


def is_imaginary(title: str) -> bool:
    """Whether a title says 'imaginary', and not of what."""
    return re.fullmatch(_IMAGINARY, _plain(title)) is not None


def says_no_quantity(title: str) -> bool:
    return re.fullmatch(f"|{_REAL}|{_IMAGINARY}", _plain(title)) is not None


def is_axis_title(title: str) -> bool:
    """'Wavelength for k' is one, and 'Wavelength error' is not."""
    is_about_the_axis = words("deviation").search(title) or words("parameter").search(title)
    return is_only_axis(title) or (names_axis(title) and not is_about_the_axis)


def is_header(line: str) -> bool:
    """Whether a line has the titles of an axis and of a part, as `wl,k` has, whatever separates them."""
    cells = [cell.strip() for cell in re.split(r'[\t,;|"]', line[:_LONGEST_TITLE])]
    if len(cells) == 1:  # separated by spaces, so that any other word may make it a remark
        cells = cells[0].split()
        if not all(read_title(cell) or is_only_axis(cell) or is_only_a_unit(cell) for cell in cells):
            return False
    titles = filter(None, map(read_title, cells))
    return any(map(is_only_axis, cells)) and any(title.is_sure for title in titles)


def is_only_a_unit(line: str) -> bool:
    return _ONE_WORD.fullmatch(line) is not None and unit_in(line) is not None


def stated_unit(heading: Sequence[str]) -> Unit | None:
    """From the nearest line above the rows that is a unit alone, or has one as in 'vs. eV' and 'lambda in microns'."""
    for line in reversed(heading):
        candidates = [line] if is_only_a_unit(line) else []
        for found in _WORD_BEFORE_A_UNIT.finditer(line):
            word_before = "".join(line[: found.start()].split()[-1:])
            if not words("parameter").search(word_before):  # as in 'Thickness units: µm'
                candidates.append(found[1])
        for unit in map(unit_in, candidates):
            if unit and unit not in _UNLIKELY_UNITS:
                return unit
    return None


def stated_quantity(heading: Sequence[str]) -> tuple[Quantity, bool]:
    """What the lines above untitled columns say that they hold, and whether that is sure.

    A line that is nothing else, such as `E1E2`, is sure. A remark may only tell where n and k came from.
    """
    lines = [plain_title(line) for line in reversed(heading)]
    mentioned: set[Quantity] = set()
    for line in lines:
        for quantity, pattern in _WHOLE_QUANTITY.items():
            if re.fullmatch(pattern, line):
                return quantity, True
            if re.search(f"(^|_)({pattern})(_|$)", line):
                mentioned.add(quantity)
    if mentioned == {"permittivity"}:
        return "permittivity", False
    return "nk", mentioned == {"nk"}
