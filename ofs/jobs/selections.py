"""What a SELECTION argument stands for."""

import difflib
import os.path
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ofs.data.selection_text import parse_filters, read_filters
from ofs.errors import InputError, excerpt
from ofs.jobs.context import SELECTION_KINDS, Context, Source
from ofs.problem.config import Config
from ofs.problem.problem import Problem

Selection = str | Path | Sequence[int | str]
"""'baseline', ids or names with commas, a file of them, a results folder, or a list of ids or names."""

_LIKE_A_PATH = re.compile(r"[^,]*(/[^,]*|\.(txt|csv))")


@dataclass(frozen=True)
class Choice:
    """Filters, or results whose best is meant. A study's results do not exist yet when it is checked."""

    name: str
    given: Sequence[int] = ()
    sources: Sequence[Source] = ()

    def filters(self) -> tuple[int, ...]:
        if not self.sources:
            return tuple(self.given)
        bests = (source.leaders(1)[0][1] for source in self.sources)
        return tuple(min(bests, key=lambda score: score.objective).filters)


def resolve_selections(context: Context, selections: Sequence[Selection]) -> tuple[Config, Problem, list[Choice]]:
    """The problem is that of the results folders among the selections, if there are any."""
    groups = [_sources(context, item) for item in selections]
    folders = [group[0] for group in groups if group]
    config, problem = context.problem(folders[0] if folders else None)
    for other in folders[1:]:
        if context.problem(other)[1].identity != problem.identity:
            raise InputError(f"{other.folder} holds another problem than the folder before it; simulate it alone")
    choices = [
        Choice(_name(item), sources=group) if group else Choice(_name(item), _filters(item, problem))
        for item, group in zip(selections, groups, strict=True)
    ]
    return config, problem, choices


def _sources(context: Context, item: Selection) -> list[Source]:
    if not isinstance(item, str | Path) or item in ("baseline", ""):
        return []
    is_folder = Path(item) in context.planned or os.path.isdir(item)
    return context.one_problem([Path(item)], SELECTION_KINDS) if is_folder else []


def _name(item: Selection) -> str:
    name = str(item) if isinstance(item, str | Path) else ",".join(map(str, item))
    return name if len(name) <= 30 else f"{name[:14]}...{name[-13:]}"


def _filters(item: Selection, problem: Problem) -> list[int]:
    library, place = problem.library, f"selection {excerpt(_name(item))}"
    if not isinstance(item, str | Path):
        filters = [library.find(token, place) for token in item]
    elif item == "baseline":
        filters = problem.baseline.tolist()
    elif item in library.names:
        filters = [library.find(str(item), place)]
    elif isinstance(item, Path) or os.path.isfile(item) or _LIKE_A_PATH.fullmatch(item):
        filters = read_filters(Path(item), library)
    elif difflib.get_close_matches(item.lower(), ["baseline"], cutoff=0.8):
        raise InputError(f"{place}: no such file, folder or filter; did you mean 'baseline'?")
    else:
        filters = parse_filters(item, library, place)
    if not filters:
        raise InputError(f"{place}: it names no filters")
    problem.check_size(len(filters), place)
    return filters
