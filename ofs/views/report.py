"""One self-contained HTML page."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import ofs
from ofs.views.sheet import MADE_BY, Sheet, printable


@dataclass
class Section:
    title: str
    sheets: list[Sheet] = field(default_factory=list)
    figures: dict[str, bytes] = field(default_factory=dict)
    """PNG images, by what they show."""
    notes: list[str] = field(default_factory=list)


def report_html(title: str, sections: Sequence[Section]) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable_text,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(title=title, sections=sections, made_by=MADE_BY, version=ofs.__version__)


def _printable_text(value: object) -> object:
    return printable(value) if isinstance(value, str) and not value.isprintable() else value
