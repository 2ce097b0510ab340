"""What a title says that its values are. The words themselves are in the table `formats/titles.txt`.

A whole word such as 'reflectance' settles it. A short word such as 'OD' or 'dark', or a letter such as 'R', may as well
be part of a filter's name. It counts only where the other titles of its table bear it out.
"""

import functools
import itertools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple, cast, get_args

from ofs.formats.vocabulary import ROWS, pattern, plain_title, words

_Convertible = Literal["transmission", "absorbance", "dB", "amplitude", "dBm"]
Kind = Literal[_Convertible, "reflectance", "deviation", "raw signal", "second axis", "other", "unclear", "not chosen"]
CONVERTIBLE: tuple[Kind, ...] = get_args(_Convertible)
"""The quantities that give a transmission, the most direct first."""


class Meaning(NamedTuple):
    kind: Kind | None = None
    """None where nothing states the quantity."""
    percent: bool = False
    stem: str = ""
    """What is left of the title without the quantity: the name of the sample, if anything."""
    evidence: Literal["word", "short word", "letter"] = "word"
    reason: str = "as the titles state"
    doubt: str = ""
    """A title that was taken as a name, though it may mark another quantity."""
    mention: str = ""
    """A quantity that free text speaks of, without saying that it is that of the values."""
    caption: str = ""
    """The word above the title, where a table has a second row of them."""

    @property
    def sample(self) -> str:
        """The stem without fillers, which is equal for the titles of one sample."""
        return _without_fillers(self.stem)

    @property
    def names_sample(self) -> bool:
        """As 'narrow' does, and 'Y' or 'Var2' do not."""
        return any(map(str.isalpha, words("placeholder").sub("", self.sample)))

    @property
    def is_sure(self) -> bool:
        return self.evidence == "word"

    def completed_by(self, other: "Meaning") -> "Meaning":
        """With what a weaker source, such as the preamble, adds. Where the two disagree, this one holds."""
        disagree = self.kind not in (None, other.kind) or (self.percent and other.kind in CONVERTIBLE[1:])
        if disagree or not (other.kind or other.percent or other.doubt or other.mention):
            return self
        return self._replace(
            kind=other.kind,
            percent=self.percent or other.percent,
            reason=self.reason if self.kind else other.reason,
            doubt=self.doubt or other.doubt,
            mention=self.mention or other.mention,
        )


_QUANTITIES = [(cast(Kind, row[0]), row[1], row[2]) for row in ROWS if row[0] in get_args(Kind)]
# T, R or A, alone or with a number, a polarization or an order behind it.
_LETTER = re.compile(r"(?<![^\W_])([TRA]|[tr](?![a-z]))(?=(\d+|[spa]|tot|total|order|avg|T[EM])?(?![^\W_]))")
_LETTERS: dict[str, Kind] = {"T": "transmission", "R": "reflectance", "A": "other"}
_DECIBELS = re.compile(r"(?<![^\W\d_])dBm?(?!/[kcm]?m\b)(/\w+)?(?![^\W\d_])", re.IGNORECASE)
_PERCENT = re.compile(r"%|(?<![a-z])(percent(age)?|pct)(?![a-z])", re.IGNORECASE)
_NO_UNIT = re.compile(r"[(\[]\s*(1|1\.0|-|a\.? ?u\.?|arb\.?( units)?|)\s*[)\]]", re.IGNORECASE)
_PORT = r"(\d|Z(?:min|max)\(\d\))"
_S_PARAMETER = re.compile(rf"(?<![^\W_])S_?\(?{_PORT},?{_PORT}(?!\d)|abs\([tr]\)|\|[tr]\|")
_SQUARED = re.compile(r"\^2|\*\*2|(?<=[|)])2")
_MAGNITUDE = re.compile(rf"abs|mag(nitude)?|\||linear|{_SQUARED.pattern}", re.IGNORECASE)
_RESPELLINGS = [
    (re.compile(r"S-parameter,(.*?) (\d\d) component"), r"S\2\1"),  # COMSOL's S21
    (re.compile(r"S\([A-Za-z]*(\d)(?::\d+)?,[A-Za-z]*(\d)(?::\d+)?\)"), r"S\1,\2"),  # HFSS's S21
    (re.compile(r"^[Aa]bs\(((\w+\.)?[TRY](_?total|_?order\w*|\d*))\)"), r"\1"),  # abs() of what is a power already
]
_NAME = re.compile(r"(?!.*log)[\w.=-]+")
_NO_DIGITS = str.maketrans("123456789", "0" * 9)


@functools.lru_cache(maxsize=2**16)
def _without_fillers(stem: str) -> str:
    return "_".join(itertools.filterfalse(words("filler").fullmatch, plain_title(stem).split("_")))


def _without(text: str, found: re.Match[str]) -> str:
    return f"{text[: found.start()]} {text[found.end() :]}"


def _tidy(text: str) -> str:
    text = _NO_UNIT.sub("", _PERCENT.sub("", text))
    return " ".join(re.sub(r"^\W*[(\[](.*)[)\]]\W*$", r"\1", text).split()).strip(" _-.,:;/|")


@functools.lru_cache(maxsize=2**16)
def parse(title: str) -> Meaning:
    """What one title says on its own. Unless `is_sure`, it may also be only a name."""
    # Names such as 'circle-600-160' come in thousands, and differ in nothing that could be a word.
    shape = title.translate(_NO_DIGITS)
    if not title or (shape != title and _NAME.fullmatch(shape) and parse(shape) == Meaning(stem=shape)):
        return Meaning(stem=title)
    text = unicodedata.normalize("NFKC", title[:200]).strip()
    for spelling, usual in _RESPELLINGS:
        text = spelling.sub(usual, text)
    percent = bool(re.search(r"(?<!\d)%|percent|pct", text, re.IGNORECASE))
    if not (decibels := _DECIBELS.search(text)):
        return (_scattering(text, False) or _by_words(text))._replace(percent=percent)
    if re.search(r"(?<![^\W_])\d+(\.\d+)? ?$", text[: decibels.start()]) and not _S_PARAMETER.search(text):
        return Meaning(stem=_tidy(text))  # '3dB' is part of a name
    text = _NO_UNIT.sub("", _without(text, decibels)).strip()
    meaning = _scattering(text, True) or _by_words(text)
    if meaning.kind in (None, "unclear", *CONVERTIBLE) or re.search("power|intens", text, re.IGNORECASE):
        return Meaning("dBm" if decibels[0].lower().startswith("dbm") else "dB", stem=meaning.stem)
    return Meaning(meaning.kind, percent, meaning.stem)


def _scattering(text: str, in_decibels: bool) -> Meaning | None:
    """A solver's S21 or |t|, which is an amplitude unless it is squared. S11 and |r| are of the reflected light."""
    if not (found := _S_PARAMETER.search(text)):
        return None
    rest, (to_port, from_port) = _without(text, found), found.groups()
    is_magnitude = in_decibels or not to_port or bool(_MAGNITUDE.search(rest))
    kind: Kind = "transmission" if _SQUARED.search(text) else "amplitude" if is_magnitude else "unclear"
    if (to_port == from_port) if to_port else ("r" in found[0]):
        kind = "reflectance" if kind == "transmission" else "other"
    if re.search(r"phase|arg|real|imag|\b(re|im|deg)\b", rest, re.IGNORECASE):
        kind, is_magnitude = "other", True
    is_sure = is_magnitude or "," in found[0]
    return Meaning(kind, False, _tidy(_MAGNITUDE.sub("", rest)), "word" if is_sure else "short word")


def _by_words(text: str) -> Meaning:
    rest = re.sub(r"(?<=[a-z]{2})(?=(Trans|Refl|Absorb|Abs$))", " ", text)  # as in 'TotalTransmittance'
    found: list[tuple[Kind, bool]] = []  # each with whether it is sure
    for kind, form, entries in _QUANTITIES:
        if match := pattern(form, entries).search(rest):
            in_brackets = rest[: match.start()].endswith(("(", "[")) and rest.startswith((")", "]"), match.end())
            found.append((kind, form != "short" or in_brackets))
            rest = match.re.sub(" ", rest)
    if found:
        # Of the short words, only one for a deviation overrules a sure one: 'raw transmission' is a transmission.
        kind = next((kind for kind, is_sure in found if is_sure or kind == "deviation"), found[0][0])
        return Meaning(kind, False, _tidy(rest), "word" if any(is_sure for _, is_sure in found) else "short word")
    if letter := _LETTER.search(rest):
        return Meaning(_LETTERS[letter[1].upper()], False, _tidy(_without(rest, letter)), "letter")
    return Meaning(stem=_tidy(text))


def meanings(titles: Sequence[str]) -> list[Meaning]:
    """What each title says beside the others of its table."""
    parsed = [parse(title) for title in titles]
    if any(title.endswith("(H)") for title in titles):  # then V is a polarization, and not volts
        parsed = [Meaning(stem=t) if t.endswith("(V)") else m for t, m in zip(titles, parsed, strict=True)]
    # (A) and (AU) may be absorbance units or arbitrary ones.
    if all(re.search(r".[(\[]AU?[)\]]$", t) and m.kind in (None, "other") for t, m in zip(titles, parsed, strict=True)):
        return [Meaning("unclear", stem=title) for title in titles]
    if all(meaning.is_sure for meaning in parsed):
        return parsed
    table = _TableOfTitles(titles, parsed)
    return [m if m.is_sure else table.settle(title, m) for title, m in zip(titles, parsed, strict=True)]


class _TableOfTitles:
    """Decides whether a short word or a letter is a quantity or a name.

    The main evidence is a title's partners, the quantities of the other titles of the same sample. In 'R1, T1' each has
    a partner and is a quantity, while 'R1, R2' are names. A partner of None is the sample's bare name.
    """

    def __init__(self, titles: Sequence[str], parsed: Sequence[Meaning]) -> None:
        self.size, self.all_alike = len(titles), len(set(titles)) == 1
        self.count = Counter(meaning.kind for meaning in parsed)
        self.count_without_sample = Counter(meaning.kind for meaning in parsed if not meaning.sample)
        self.kinds_of_sample: dict[str, set[Kind | None]] = defaultdict(set)
        for title, meaning in zip(titles, parsed, strict=True):
            self.kinds_of_sample[meaning.sample].add(meaning.kind)
            self.kinds_of_sample[plain_title(title)].add(None)
        shortest_name = min((len(t) for t, m in zip(titles, parsed, strict=True) if m.kind is None), default=99)
        convertible = sum(self.count[kind] for kind in CONVERTIBLE)
        self.named_by_letter = shortest_name < 2  # among filters named A to Z, R and T are two more
        self.few_names = self.count[None] <= convertible or (shortest_name > 2 and convertible > 1)
        self.has_letters = any(meaning.evidence == "letter" for meaning in parsed)
        self.has_greek_names = any(map(words("greek letter").fullmatch, titles))
        self.all_marked_a = all(re.search(r"^A_|[ _(\[]A[)\]]?$", title) for title in titles)
        self.all_s_parameters = all(re.fullmatch("S_?[12]{2}", title) for title in titles)

    def settle(self, title: str, meaning: Meaning) -> Meaning:
        partners, is_letter = self.kinds_of_sample[meaning.sample] - {meaning.kind}, meaning.evidence == "letter"
        if self._letter_holds(meaning, partners) if is_letter else self._word_holds(title, meaning, partners):
            is_absorbance = is_letter and self.all_alike and meaning.kind == "other"  # PerkinElmer's lone 'A'
            return meaning._replace(evidence="word", kind="absorbance" if is_absorbance else meaning.kind)
        may_hold = not is_letter or self.count[meaning.kind] == self.size
        in_doubt = self.all_marked_a or (may_hold and meaning.kind in ("absorbance", "reflectance", "deviation"))
        return Meaning(None, meaning.percent, _tidy(title), doubt=title if in_doubt else "")

    def _letter_holds(self, meaning: Meaning, partners: set[Kind | None]) -> bool:
        if self.all_alike or (meaning.percent and not meaning.sample):
            return not meaning.sample or meaning.kind == "transmission"
        if meaning.kind == "transmission":
            return (not meaning.sample and not self.named_by_letter) or (self.few_names and bool(partners - {None}))
        one_for_each_name = bool(meaning.sample) and None in partners and self.count[meaning.kind] == self.count[None]
        is_total = not meaning.sample and bool(meaning.stem) and self.count["transmission"] > 0
        return one_for_each_name or (self.few_names and (is_total or bool(partners & {*CONVERTIBLE, "reflectance"})))

    def _word_holds(self, title: str, meaning: Meaning, partners: set[Kind | None]) -> bool:
        if _S_PARAMETER.search(title):
            return self.all_s_parameters
        if words("rare quantity").fullmatch(title):
            return not self.count[None]
        if title.lower() in ("sigma", "σ") and self.has_greek_names:
            return False
        if meaning.kind not in ("raw signal", "other", "unclear"):
            all_marked = not self.count[None] and not self.has_letters and meaning.kind != "deviation"
            return not meaning.sample or bool(partners - {"raw signal", "other"}) or all_marked
        if partners & set(CONVERTIBLE):
            return True
        if meaning.sample:
            return None in partners and not meaning.sample.isdigit()
        # A lone 'reference' among names is one more filter, but not beside 'dark'.
        return self.count_without_sample[meaning.kind] > 1 or not words("blank scan").search(title)
