"""Score selections, and test whether they differ."""

import difflib
import itertools
import logging
import os.path
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ofs.analysis.score_sheets import data_line, flags, scene_sheets, scores_sheet
from ofs.analysis.sheet import Column, Sheet
from ofs.data.selection_text import parse_filters, read_filters
from ofs.errors import InputError, excerpt
from ofs.experiment.problem import Score
from ofs.experiment.seeds import stream
from ofs.experiment.threads import single_threaded
from ofs.jobs.context import SELECTION_KINDS, Context, Outcome, Source
from ofs.simulator.objective import welch_p

log = logging.getLogger(__name__)

Selection = str | Path | Sequence[int | str]
"""'baseline', ids or names with commas, a file of them, a results folder, or a list of ids or names."""


class Simulate:
    def __init__(self, context: Context, selections: Sequence[Selection]) -> None:
        folders = {n: self._folder(context, item) for n, item in enumerate(selections)}
        sources = {n: context.one_problem([folder], SELECTION_KINDS) for n, folder in folders.items() if folder}
        self._config, self._problem = context.problem(next((group[0] for group in sources.values()), None))
        for group in list(sources.values())[1:]:
            if context.problem(group[0])[1].identity != self._problem.identity:
                raise InputError(
                    f"{group[0].folder} holds another problem than the folder before it; simulate it alone"
                )
        self._names = [self._name(item) for item in selections]
        self._selections = [sources.get(n) or self._filters(item) for n, item in enumerate(selections)]

    @staticmethod
    def _folder(context: Context, item: Selection) -> Path | None:
        if not isinstance(item, str | Path) or item in ("baseline", ""):
            return None
        return Path(item) if Path(item) in context.planned or os.path.isdir(item) else None

    @staticmethod
    def _name(item: Selection) -> str:
        name = str(item) if isinstance(item, str | Path) else ",".join(map(str, item))
        return name if len(name) <= 30 else f"{name[:14]}...{name[-13:]}"

    def _filters(self, item: Selection) -> list[int]:
        library, place = self._problem.library, f"selection {excerpt(self._name(item))}"
        if item == "baseline":
            return self._problem.baseline.tolist()
        if not isinstance(item, str | Path):
            filters = [library.find(token, place) for token in item]
        elif item in library.names:
            filters = [library.find(str(item), place)]
        elif isinstance(item, Path) or os.path.isfile(item) or re.fullmatch(r"[^,]*(/[^,]*|\.(txt|csv))", item):
            filters = read_filters(Path(item), library)
        elif difflib.get_close_matches(item.lower(), ["baseline"], cutoff=0.8):
            raise InputError(f"{place}: no such file, folder or filter; did you mean 'baseline'?")
        else:
            filters = parse_filters(item, library, place)
        if not filters:
            raise InputError(f"{place}: it names no filters")
        self._problem.check_size(len(filters), place)
        return filters

    @single_threaded()
    def scores(self) -> list[Score]:
        """A selection's draws depend on the seed and its filters alone; a repeat of it gets new ones."""
        config, objective = self._config, self._problem.objective()
        samples = config.samples if "samples" in config.model_fields_set else config.final_samples
        seen: Counter[tuple[int, ...]] = Counter()
        scores = []
        for selection in self._selections:
            filters = tuple(_best_filters(selection))
            seen[filters] += 1
            scores.append(
                objective.score(np.array(filters), samples, stream(config.seed, "simulate", filters, seen[filters]))
            )
        return scores

    def run(self) -> Outcome:
        scores = self.scores()
        named = list(zip(self._names, scores, strict=True))
        for name, score in named:
            for flag in flags(name, score):
                log.warning("%s", flag)
        pairs = list(itertools.combinations(range(len(scores)), 2))
        tests = [{"a": a, "b": b, "welch_p": welch_p(scores[a].estimate, scores[b].estimate)} for a, b in pairs]
        sheets = [scores_sheet(f"{scores[0].samples:,} draws each", "selection", named)]
        sheets += [sheet for name, score in named for sheet in scene_sheets(name, score)]
        if tests:
            rows = [(named[a][0], named[b][0], test["welch_p"]) for (a, b), test in zip(pairs, tests, strict=True)]
            sheets.append(
                Sheet("Welch's test of equal objectives", (Column("a"), Column("b"), Column("p", ".2g")), rows)
            )
        results = [{"selection": name, **asdict(score)} for name, score in named]
        json = {"data": self._problem.data, "seed": self._config.seed, "results": results, "tests": tests}
        return Outcome(json, sheets, [data_line(self._problem.data, self._config)])


def _best_filters(selection: list[int] | list[Source]) -> list[int]:
    if not (sources := [item for item in selection if isinstance(item, Source)]):
        return [item for item in selection if isinstance(item, int)]
    return min((source.leaders(1)[0][1] for source in sources), key=lambda score: score.objective).filters
