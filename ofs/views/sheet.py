"""A table for people, and its forms as text. A user's text never turns into markup or a formula."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

Cell = str | int | float | bool | None

MADE_BY = "Made by ofs"
"""This text is written into every plot and report. It marks them as files that a later command may replace."""

# pdfLaTeX stops at Greek letters in text, and labels such as "(μ+λ) EA" are common.
_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau "
    "υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega"
)
_LATEX = {
    **{entry[0]: rf"\ensuremath{{\{entry[1:]}}}" for entry in _GREEK.split()},
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "±": r"$\pm$",
}


def printable(text: str) -> str:
    """The text with its control codes written out as escapes, since they could steer a terminal or break a row."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


@dataclass(frozen=True)
class Column:
    title: str
    format: str = ""
    """The format of a column of numbers, which are aligned on the right. It is empty for a column of text."""

    def show(self, cell: Cell) -> str:
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        if cell is None:
            return "-"
        return printable(cell) if isinstance(cell, str) else format(cell, self.format)


@dataclass(frozen=True)
class Sheet:
    """A table with a title above it and notes below it."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()

    @classmethod
    def of_facts(cls, title: str, facts: Iterable[tuple[str, str]], notes: Sequence[str] = ()) -> "Sheet":
        """A sheet of names and values, without a header."""
        return cls(title, (Column(""), Column("")), list(facts), notes)

    @property
    def header(self) -> list[str]:
        """The columns' titles, or an empty list if no column has one."""
        titles = [column.title for column in self.columns]
        return titles if any(titles) else []

    def shown_rows(self) -> list[list[str]]:
        return [[column.show(cell) for column, cell in zip(self.columns, row, strict=True)] for row in self.rows]


def as_plain_text(text: str) -> str:
    """For a cell of a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return ("'" if text.lstrip().startswith(("=", "+", "-", "@")) else "") + (
        text if text.isprintable() else printable(text)
    )


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep every digit, and text stays text."""

    def guard(cell: object) -> object:
        return as_plain_text(cell) if isinstance(cell, str) else cell

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(guard, row) for row in (header, *rows))
    return out.getvalue()


def to_markdown(sheet: Sheet) -> str:
    def escape(text: str) -> str:
        entities = printable(text).replace("&", "&amp;").replace("<", "&lt;")
        return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", entities)

    rule = ["---:" if column.format else "---" for column in sheet.columns]
    header, *body = ([escape(cell) for cell in row] for row in (sheet.header, *sheet.shown_rows()))
    table = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))
    return "\n\n".join([f"**{escape(sheet.title)}**", table, *map(escape, sheet.notes)]) + "\n"


def to_latex(sheet: Sheet) -> str:
    """The sheet as a LaTeX table that needs no package."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in printable(text))

    header, *body = (" & ".join(map(escape, row)) + r" \\" for row in (sheet.header, *sheet.shown_rows()))
    alignment = "".join("r" if column.format else "l" for column in sheet.columns)
    title = sheet.title if sheet.title.endswith("?") else f"{sheet.title}."
    lines = [
        r"\begin{table}\centering\small",
        rf"\caption{{{escape(' '.join([title, *sheet.notes]))}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\hline", header, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
