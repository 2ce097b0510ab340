"""What a SELECTION argument stands for."""

import difflib
import functools
import itertools
import os.path
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ofs.data.selection_text import Listed, parse_filters, read_selection
from ofs.errors import InputError, excerpt
from ofs.jobs.context import Context
from ofs.jobs.measured_curves import find_by_name, has_other_curves, problem_on_other_curves, warn_of_another_window
from ofs.jobs.sources import SELECTION_KINDS, Source, sources_of_one_problem
from ofs.jobs.stored_problem import stored_problem
from ofs.paths import user_path
from ofs.problem.config import DATA_KEYS, Config
from ofs.problem.problem import Problem
from ofs.problem.scoring import Score
from ofs.review.findings import Review
from ofs.simulator.pixels import as_selection
from ofs.store.manifest import changes
from ofs.store.records import Record

Selection = str | Path | Sequence[int | str]
"""'baseline', ids or names with commas, a file of them, a results folder, or a list of ids or names."""

_LIKE_A_PATH = re.compile(r"[^,]*(/[^,]*|\.(txt|csv))")


@dataclass(frozen=True)
class Choice:
    """One SELECTION argument: either filters that are `given`, or the best selection in the folders of `sources`.

    The best is looked up only when it is needed, since a study's results do not exist yet when the study is checked.
    """

    name: str
    given: Listed | None = None
    sources: Sequence[Source] = ()

    @functools.cached_property
    def listed(self) -> Listed:
        if self.given is not None:
            return self.given
        source, best = _best_of(self.sources)
        return _listed_as(best.filters, best, source)

    @property
    def places(self) -> dict[int, int] | None:
        """The order of the strips by the filters' ids, if the selection comes with one."""
        return self.listed.places

    def filters(self) -> tuple[int, ...]:
        """The ids to score. If the filters have pixel counts of their own, there is one id for every pixel."""
        filters, pixels, _ = self.listed
        return tuple(filters if pixels is None else as_selection(np.array(filters), np.array(pixels)).tolist())

    def score(self, problem: Problem, samples: int, rng: np.random.Generator) -> Score:
        score = problem.objective(self.places).score(np.array(self.filters()), samples, rng)
        return score if len(score.filters) == len(self.listed.filters) else score.grouped()


def resolve_selections(
    context: Context, selections: Sequence[Selection], *, simulating: bool = True
) -> tuple[Config, Problem, list[Choice]]:
    """The config and the problem to judge these selections in, and what each of them stands for.

    If there are results folders among the selections, the problem is theirs, and they must all have the same one.
    """
    selections = list(map(from_home, selections))
    groups = [_sources(context, item) for item in selections]
    folders = [group[0] for group in groups if group]
    remeasured = [source for source in folders if has_other_curves(context, source)]

    def problem_of(source: Source | None) -> tuple[Config, Problem]:
        if source is not None and source in remeasured:
            return problem_on_other_curves(context, source, simulating=simulating)
        return stored_problem(context, source, simulating=simulating)

    config, problem = problem_of(folders[0] if folders else None)
    for other in folders[1:]:
        if (its := problem_of(other)[1]).identity != problem.identity:
            theirs, ours = (one.config.model_dump(mode="json", exclude=DATA_KEYS) | one.data for one in (its, problem))
            raise InputError(
                f"{other.folder} holds another problem than {folders[0].folder}, in which "
                f"{'; '.join(itertools.islice(changes(theirs, ours), 4))}; give it alone, or its filters as ids"
            )
    for source in folders:
        stored = source.manifest.config
        if stored.shares == "free" and stored.instrument.pixels != config.instrument.pixels:
            raise InputError(f"{source.folder}: its pixel counts are for {stored.instrument.pixels} pixels")
    choices = []
    for item, group in zip(selections, groups, strict=True):
        if not group:
            choices.append(Choice(_name(item), _listed(item, problem)))
        elif group[0] in remeasured:
            source, best = _best_of(group)
            choices.append(
                Choice(_name(item), _listed_as(find_by_name(best.names, problem.library, source), best, source))
            )
        else:
            choices.append(Choice(Path(str(item)).name if item in context.planned else _name(item), sources=group))
    return config, problem, choices


def _best_of(sources: Sequence[Source]) -> tuple[Source, Score]:
    leaders = [(source, score) for source in sources for _, score in source.leaders(1)]
    return min(leaders, key=lambda leader: leader[1].objective)


def _listed_as(filters: list[int], score: Score, source: Source) -> Listed:
    """These ids with the score's pixel counts, which are left out if the shares are even. A design adds its order."""
    places = None
    if source.manifest.kind == "design":
        stored = Review.of_record(Record.load(source.folder), source.folder)
        places = dict(zip(filters, stored.design.places, strict=True))
    return Listed(filters, None if len(score.selection) == len(score.filters) else score.pixels, places)


def from_home(item: Selection) -> Selection:
    """The item with a leading ~ expanded to the home folder, if it is a path."""
    if isinstance(item, Path) or (isinstance(item, str) and re.match(r"(\./)?~[^,]*/", item)):
        return user_path(item)
    return item


def is_folder(context: Context, item: Selection) -> bool:
    if not isinstance(item, str | Path) or item in ("baseline", ""):
        return False
    return Path(item) in context.planned or os.path.isdir(item)


def _sources(context: Context, item: Selection) -> list[Source]:
    if not is_folder(context, item):
        return []
    return sources_of_one_problem([Path(str(item))], context.planned, SELECTION_KINDS)


def _name(item: Selection) -> str:
    name = str(item) if isinstance(item, str | Path) else ",".join(map(str, item))
    return name if len(name) <= 30 else f"{name[:14]}...{name[-13:]}"


def _listed(item: Selection, problem: Problem) -> Listed:
    """The filters of a selection that is not a results folder."""
    library, place = problem.library, f"selection {excerpt(_name(item))}"
    pixels, places = None, None
    if not isinstance(item, str | Path):
        filters = [library.find(token, place) for token in item]
    elif item == "baseline":
        filters = problem.baseline.tolist()
    elif item in library.names:
        filters = [library.find(str(item), place)]
    elif isinstance(item, Path) or os.path.isfile(item) or _LIKE_A_PATH.fullmatch(item):
        filters, pixels, places = read_selection(Path(item), library)
        warn_of_another_window(Path(item), problem)
    elif difflib.get_close_matches(item.lower(), ["baseline"], cutoff=0.8):
        raise InputError(f"{place}: no such file, folder or filter; did you mean 'baseline'?")
    else:
        filters = parse_filters(item, library, place)
    if not filters:
        raise InputError(f"{place}: it names no filters")
    problem.check_size(len(filters), place)
    if pixels is not None and sum(pixels) != problem.instrument.pixels:
        raise InputError(
            f"{item}: its pixels add up to {sum(pixels)}, and instrument.pixels is {problem.instrument.pixels}"
        )
    return Listed(filters, pixels, places)
