"""One self-contained HTML page."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import ofs
from ofs.filters.workshop import SKETCH_SIZE, Sketch
from ofs.views.sheet import MADE_BY, Sheet, printable


@dataclass(frozen=True)
class Panel:
    """A small drawing of one curve over a backdrop, each as values from 0 to 1 at even steps, with facts below."""

    title: str
    curve: Sequence[float]
    backdrop: Sequence[float]
    ends: tuple[str, str]
    facts: Sequence[tuple[str, str]]
    sketch: Sketch | None = None


@dataclass
class Section:
    title: str
    sheets: list[Sheet] = field(default_factory=list)
    figures: dict[str, bytes] = field(default_factory=dict)
    """PNG images, by what they show."""
    notes: list[str] = field(default_factory=list)
    lead: list[str] = field(default_factory=list)
    """Paragraphs that give the section's answer before its tables."""
    panels: list[Panel] = field(default_factory=list)
    figures_first: bool = False
    """Whether the figures come before the tables, as they should where the tables are long."""


def report_html(
    title: str, sections: Sequence[Section], headline: str = "", lead: Sequence[str] = (), warnings: Sequence[str] = ()
) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable_text,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["points"] = _points
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(
        title=title,
        headline=headline,
        lead=lead,
        warnings=warnings,
        sections=sections,
        sketch_size=SKETCH_SIZE,
        made_by=MADE_BY,
        version=ofs.__version__,
    )


def _points(values: Sequence[float]) -> str:
    """Of a line in a box 1000 wide and 400 high. A long curve keeps the extremes of each stretch."""
    indices: Iterable[int] = range(len(values))
    if (stretch := len(values) // 300) > 2:
        spans = (range(start, min(start + stretch, len(values))) for start in range(0, len(values), stretch))
        indices = sorted({pick(span, key=values.__getitem__) for span in spans for pick in (min, max)})
    return " ".join(f"{1000 * i / (len(values) - 1):.0f},{400 * (1 - values[i]):.0f}" for i in indices)


def _printable_text(value: object) -> object:
    """What a macro returns is markup already, and its line breaks are no user's text."""
    is_text = isinstance(value, str) and not hasattr(value, "__html__")
    return printable(str(value)) if is_text and not str(value).isprintable() else value
