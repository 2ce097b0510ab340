"""What a title says that its values are.

A whole word such as 'reflectance' settles it. A short one such as 'R', 'OD' or 'dark' may as well be part of a filter's
name, and counts only where the titles around it bear it out.
"""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ofs.formats.table import plain_title

Kind = (
    Literal["transmission", "absorbance", "dB", "dBm", "amplitude"]
    | Literal["reflectance", "deviation", "raw signal", "second axis", "other", "unclear"]
)
CONVERTIBLE: tuple[Kind, ...] = ("transmission", "absorbance", "dB", "amplitude", "dBm")
"""What gives a transmission, the most direct first."""


@dataclass(frozen=True)
class Meaning:
    kind: Kind | None = None
    percent: bool = False
    stem: str = ""
    """What is left of the title: the name of the sample, if anything."""
    sure: bool = True
    reason: str = "as the titles state"

    @functools.cached_property
    def key(self) -> str:
        """Equal for the titles of one sample."""
        return "_".join(word for word in plain_title(self.stem).split("_") if word not in _FILLERS)


_FILLERS = {"total", "mean", "avg", "average", "measured", "data", "spectrum", "spectral", "value", "level", "of", "y"}
_FILLERS |= {"fraction", "linear", "in", "normalized", "normalised", "corrected", "trace", "abs", "factor"}


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


# In order of precedence: 'transmittance, std. dev.' is a deviation. Each has its sure words and then its short ones.
_WORDS: list[tuple[Kind, re.Pattern[str], re.Pattern[str]]] = [
    (
        "deviation",
        _word(
            r"std?[._ ]*dev\w*\.?|(standard[_ ]?)?deviation|standard[_ ]?error"
            r"|uncertainty|variance|±|\+/-|(?-i:(d|Δ|δ|delta_?)[TR])"
        ),
        _word(r"std\.?|s\.?d\.?|sigma|σ|err|errors?|unc|sem|(?<=.)(?-i:se|SE)$|rms"),
    ),
    (
        "other",
        _word(
            r"kubelka.?munk|group[_ ]delay|absorptance|absorptivity|emissivity"
            r"|(return|dependent)[_ ]loss|(absorption|extinction|attenuation)[_ ]coeff\w*|(?-i:mAU|mOD|F\(R\))"
            r"|^1 ?- ?(T|transmi\w+)|(transmi|reflect)\w+[ _-]phase$|^(re|im)\((?-i:[tr])\)"
            r"|(temp\w*|^T) ?[(\[](K|°C)[)\]]|(time|delay|D?GD) ?[(\[][mnp]?s[)\]]"
            r"|(?<=[(\[])(?<!\d.)(?<!\d .)(deg|rad|°|A/W)(?=[)\]])|(alpha|α) ?[(\[](1/)?cm|^IL_?(max|min)"
        ),
        _word(
            r"pdl|rl|k-m|phase|arg|real|imag(inary)?|temperature|time|angle|pixels?|index|fwhm|responsivity"
            r"|[RT] ?\+ ?[RT]( ?\+ ?A)?"
        ),
    ),
    (
        "raw signal",
        _word(r"counts|cps|single[_ ]?(beam|channel)|baseline 1?0?0 ?%T|(?<=[(\[])([munμ]?W|m?V|ADU|DN)(?=[)\]])"),
        _word(
            r"raw|intensity|signal|power|flux|(ir)?radiance|scope( corrected for dark)?"
            r"|(dark|ref|reference|background|baseline|blank|sample)\.?$"
        ),
    ),
    (
        "reflectance",
        _word(
            r"(?<!anti.)r[eé]fle[ck]t(ance|ancia|ion|ivity|ed)s?|r[eé]flexion(sgrad)?|riflettanza|reflect\."
            r"|反射率|% ?R|R ?%"
        ),
        _word(r"refl\.?|albedo"),
    ),
    (
        "absorbance",
        _word(
            r"a[bs]sorb[aâ]n(ces?|za?|cia)|extinktion|吸光度|optical[_ ]?density|optische dichte|densité optique"
            r"|log(10)? ?\(?1 ?/ ?T\)?|- ?log(10)? ?\(?T\)?"
        ),
        _word(r"abs(orb)?\.?|o\.?d\.?(?!\d)"),
    ),
    (
        "transmission",
        _word(r"transmi(ss|tt)(ion|ance|ivity|ed)s?(grad)?|透[过過射]率|(?<!\d)% ?T|T ?%"),
        _word(r"trans?\.?|transm\.?|trn"),
    ),
    (
        "unclear",
        _word(r"(log(10)?|ln) ?(\(.*\)|[TR])"),
        _word(r"level(\([A-J]\))?|absorption|extinction|ext\.|density|attenuation|(insertion[_ ])?loss|^(?-i:IL|AU)$"),
    ),
]
_LETTER = re.compile(r"(?<![^\W_])([TRA]|[tr](?![a-z]))(?=(\d+|[spa]|tot|total|order|avg|T[EM])?(?![^\W_]))")
_LETTERS: dict[str, Kind] = {"T": "transmission", "R": "reflectance", "A": "other"}
_DECIBELS = _word(r"dBm?(/\w+)?")
_PERCENT = re.compile(r"%|(?<![a-z])(percent(age)?|pct)(?![a-z])", re.IGNORECASE)
_NO_UNIT = re.compile(r"[(\[]\s*(1|1\.0|-|a\.? ?u\.?|arb\.?( units)?|)\s*[)\]]", re.IGNORECASE)
_S_PARAMETER = re.compile(
    r"(?<![^\W_])S_?\(?(\d|Z(?:min|max)\(\d\)),?(\d|Z(?:min|max)\(\d\))(?!\d)|abs\([tr]\)|\|[tr]\|"
)
# Other ways to write the same: COMSOL's and HFSS's S21, and a solver's abs() of what is a power already.
_RESPELLINGS = [
    (re.compile(r"S-parameter,(.*?) (\d\d) component"), r"S\2\1"),
    (re.compile(r"S\([A-Za-z]*(\d)(?::\d+)?,[A-Za-z]*(\d)(?::\d+)?\)"), r"S\1,\2"),
    (re.compile(r"^[Aa]bs\(((\w+\.)?[TRY](_?total|_?order\w*|\d*))\)"), r"\1"),
]
_PER_LENGTH = re.compile(r"dB/[kcm]?m\b")
_FIELD_AMPLITUDE = re.compile(r"transmi\w+[ _]amplitude|amplitude[ _]transmi", re.IGNORECASE)
_BASELINE = re.compile(r"^baseline 1?0?0 ?%T$|baseline\.correction|: (dark|reference) spectrum$", re.IGNORECASE)
_MAGNITUDE = re.compile(r"abs|mag(nitude)?|\||linear|\^2|\*\*2|(?<=[|)])2", re.IGNORECASE)
_SQUARED = re.compile(r"\^2|\*\*2|(?<=[|)])2")
# Absorbance units, or arbitrary ones.
_A_AS_UNIT = re.compile(r".[(\[]AU?[)\]]$")
_RARELY_A_QUANTITY = ("au", "il", "rl", "density", "scope", "real")
_GREEK = ("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "iota", "kappa", "rho", "tau", "omega")
_NO_DIGITS = str.maketrans("123456789", "0" * 9)
_WORTH_A_WARNING: tuple[Kind, ...] = ("absorbance", "reflectance", "deviation")


def _without(text: str, found: re.Match[str]) -> str:
    return f"{text[: found.start()]} {text[found.end() :]}"


def _tidy(text: str) -> str:
    text = _NO_UNIT.sub("", _PERCENT.sub("", text))
    return " ".join(re.sub(r"^\W*[(\[](.*)[)\]]\W*$", r"\1", text).split()).strip(" _-.,:;/|")


@functools.lru_cache(maxsize=2**16)
def parse(title: str) -> Meaning:
    """What one title says, or with `sure` false may be saying."""
    # Names such as 'circle-600-160' come in thousands, and differ in nothing that could be a word.
    shape = title.translate(_NO_DIGITS)
    if shape != title and re.fullmatch(r"(?!.*log)[\w.=-]+", title) and parse(shape) == Meaning(stem=shape):
        return Meaning(stem=title)
    text = unicodedata.normalize("NFKC", title[:200]).strip()
    for pattern, usual in _RESPELLINGS:
        text = pattern.sub(usual, text)
    if _PER_LENGTH.search(text):
        return Meaning("other", stem=text)
    if _FIELD_AMPLITUDE.search(text) and not _DECIBELS.search(text):  # said of fields and of powers alike
        return Meaning("unclear", stem=text)
    percent = bool(re.search(r"(?<!\d)%|percent|pct", text, re.IGNORECASE))
    if decibels := _DECIBELS.search(text):
        if re.search(r"(?<![^\W_])\d+(\.\d+)? ?$", text[: decibels.start()]) and not _S_PARAMETER.search(text):
            return Meaning(stem=_tidy(text))  # '3dB' is part of a name
        text = _NO_UNIT.sub("", _without(text, decibels)).strip()
    meaning = _scattering(text, bool(decibels)) or _by_words(text)
    if decibels and (meaning.kind in (None, "unclear", *CONVERTIBLE) or re.search("power|intens", text, re.IGNORECASE)):
        return Meaning("dBm" if decibels[0].lower().startswith("dbm") else "dB", False, meaning.stem)
    return replace(meaning, percent=percent, sure=meaning.sure or bool(decibels))


def is_baseline(name: str) -> bool:
    """A scan without a sample, which instruments save among the samples and in the same unit."""
    return bool(_BASELINE.search(name))


def _scattering(text: str, in_decibels: bool) -> Meaning | None:
    """A solver's S21, which is an amplitude unless it is squared."""
    if not (found := _S_PARAMETER.search(text)):
        return None
    rest = _without(text, found)
    magnitude = in_decibels or not found[1] or bool(_MAGNITUDE.search(rest))
    kind: Kind = "transmission" if _SQUARED.search(text) else "amplitude" if magnitude else "unclear"
    if (found[1] == found[2]) if found[1] else ("r" in found[0]):
        kind = "reflectance" if kind == "transmission" else "other"
    if re.search(r"phase|arg|real|imag|\b(re|im|deg)\b", rest, re.IGNORECASE):
        kind, magnitude = "other", True
    return Meaning(kind, False, _tidy(_MAGNITUDE.sub("", rest)), magnitude or "," in found[0])


def _by_words(text: str) -> Meaning:
    # 'TotalTransmittance' and 'StdDev' have words too.
    rest = re.sub(r"(?<=[a-z]{2})(?=(Trans|Refl|Absorb|Abs$))", " ", text)
    found: list[tuple[Kind, bool]] = []
    for kind, *patterns in _WORDS:
        for pattern, sure in zip(patterns, (True, False), strict=True):
            if match := pattern.search(rest):
                bracketed = rest[: match.start()].endswith(("(", "[")) and rest[match.end() :].startswith((")", "]"))
                found.append((kind, sure or bracketed))
                rest = _without(rest, match)
    if not found:
        if letter := _LETTER.search(rest):
            return Meaning(_LETTERS[letter[1].upper()], False, _tidy(_without(rest, letter)), False)
        return Meaning(stem=_tidy(text))
    # A short word changes what a sure one says only if it is one for a deviation: 'raw transmission' is a transmission.
    sure_ones = [kind for kind, sure in found if sure]
    kind = found[0][0] if found[0][0] == "deviation" or not sure_ones else sure_ones[0]
    return Meaning(kind, False, _tidy(rest), bool(sure_ones))


def meanings(titles: Sequence[str]) -> list[Meaning]:
    """What each title says in the company of the others. A doubt that remains has no kind, and `sure` false."""
    parsed = [parse(title) for title in titles]
    if any(title.endswith("(H)") for title in titles):  # then V is a polarization, and not volts
        parsed = [Meaning(stem=t) if t.endswith("(V)") else m for t, m in zip(titles, parsed, strict=True)]
    if all(_A_AS_UNIT.search(t) and m.kind in (None, "other") for t, m in zip(titles, parsed, strict=True)):
        return [Meaning("unclear", stem=title) for title in titles]
    if all(meaning.sure for meaning in parsed):
        return parsed
    company = _Company(titles, parsed)
    return [m if m.sure else company.settle(title, m) for title, m in zip(titles, parsed, strict=True)]


class _Company:
    """The titles of one table, which decide whether a short word in one of them is a quantity or a name."""

    def __init__(self, titles: Sequence[str], parsed: Sequence[Meaning]) -> None:
        pairs = list(zip(titles, parsed, strict=True))
        self.size, self.all_alike = len(titles), len(set(titles)) == 1
        self.count = Counter(meaning.kind for meaning in parsed)
        self.bare = Counter(meaning.kind for meaning in parsed if not meaning.key)
        self.letters = {title for title, meaning in pairs if not meaning.sure and _is_letter(title)}
        self.kinds_of_sample: dict[str, set[Kind | None]] = {}
        for title, meaning in pairs:
            self.kinds_of_sample.setdefault(meaning.key, set()).add(meaning.kind)
            self.kinds_of_sample.setdefault(plain_title(title), set()).add(None)
        # Among filters named A to Z, R and T are two more.
        shortest_name = min((len(title) for title, meaning in pairs if meaning.kind is None), default=99)
        marked = sum(self.count[kind] for kind in CONVERTIBLE)
        self.named_by_letter = shortest_name < 2
        self.few_names = self.count[None] <= marked or (shortest_name > 2 and marked > 1)
        self.greek_names = any(t.lower() in _GREEK or re.fullmatch("[α-ρτ-ω]", t) for t in titles)
        self.all_marked_a = all(re.search(r"^A_|[ _(\[]A[)\]]?$", title) for title in titles)
        self.all_s_parameters = all(re.fullmatch("S_?[12]{2}", title) for title in titles)

    def settle(self, title: str, meaning: Meaning) -> Meaning:
        partners, is_letter = self.kinds_of_sample[meaning.key] - {meaning.kind}, title in self.letters
        if self._letter_holds(meaning, partners) if is_letter else self._word_holds(title, meaning, partners):
            absorbance = is_letter and self.all_alike and meaning.kind == "other"  # PerkinElmer's 'A'
            return replace(meaning, sure=True, kind="absorbance" if absorbance else meaning.kind)
        doubtful = meaning.kind in _WORTH_A_WARNING and (not is_letter or self.count[meaning.kind] == self.size)
        return Meaning(None, meaning.percent, _tidy(title), not (doubtful or self.all_marked_a))

    def _letter_holds(self, meaning: Meaning, partners: set[Kind | None]) -> bool:
        if self.all_alike or (meaning.percent and not meaning.key):
            return not meaning.key or meaning.kind == "transmission"
        if meaning.kind == "transmission":
            return (not meaning.key and not self.named_by_letter) or (self.few_names and bool(partners - {None}))
        one_each = bool(meaning.key) and None in partners and self.count[meaning.kind] == self.count[None]
        is_total = not meaning.key and bool(meaning.stem) and self.count["transmission"] > 0
        return one_each or (self.few_names and (is_total or bool(partners & {*CONVERTIBLE, "reflectance"})))

    def _word_holds(self, title: str, meaning: Meaning, partners: set[Kind | None]) -> bool:
        if _S_PARAMETER.search(title):
            return self.all_s_parameters
        if title.lower() in _RARELY_A_QUANTITY:
            return not self.count[None]
        if title.lower() in ("sigma", "σ") and self.greek_names:
            return False
        if meaning.kind not in ("raw signal", "other", "unclear"):
            all_marked = not self.count[None] and not self.letters and meaning.kind != "deviation"
            return not meaning.key or bool(partners - {"raw signal", "other"}) or all_marked
        if partners & set(CONVERTIBLE):
            return True
        if meaning.key:
            return None in partners and not meaning.key.isdigit()
        return self.bare[meaning.kind] > 1 or not re.search("dark|ref|blank|sample|base|back", title, re.IGNORECASE)


def _is_letter(title: str) -> bool:
    return bool(_LETTER.search(title)) and not any(pattern.search(title) for _, *both in _WORDS for pattern in both)
