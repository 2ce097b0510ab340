"""Score selections, and test whether they differ."""

import itertools
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from ofs import progress
from ofs.experiment.seeds import stream
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.selections import Selection, resolve_selections
from ofs.problem.scoring import Score
from ofs.simulator.objective import welch_p
from ofs.views.p_values import PValues
from ofs.views.score_sheets import closing_lines, scene_sheets, score_warnings, scores_sheet
from ofs.views.sheet import Column, Sheet
from ofs.warning_log import warn_of

log = logging.getLogger(__name__)


class Simulate:
    def __init__(self, context: Context, selections: Sequence[Selection]) -> None:
        self._config, self._problem, self._choices = resolve_selections(context, selections)
        asked_for = {"fabrication_nm": self._config.fabrication_nm, "tolerance": self._config.tolerance.asked_for}
        for key, is_set in asked_for.items():
            if is_set and context.gives(key):
                log.warning("simulate takes the filters as drawn; for the effect of %s, use error-budget", key)

    def scores(self) -> list[Score]:
        """Score each selection. Its draws depend only on the seed and its filters, but a repeat of it gets new ones."""
        config = self._config
        samples = config.samples if "samples" in config.model_fields_set else config.final_samples
        seen: Counter[tuple[int, ...]] = Counter()
        scores: list[Score] = []
        with progress.task("simulating", len(self._choices), "selections") as step:
            for choice in self._choices:
                step(len(scores), note=f"now {choice.name}")
                filters = choice.filters()
                seen[filters] += 1
                rng = stream(config.seed, "simulate", filters, seen[filters])
                scores.append(choice.score(self._problem, samples, rng))
        return scores

    def run(self) -> Outcome:
        scores = self.scores()
        named = [(choice.name, score) for choice, score in zip(self._choices, scores, strict=True)]
        for name, score in named:
            warn_of(score_warnings(name, score))
        pairs = list(itertools.combinations(range(len(scores)), 2))
        tests = [{"a": a, "b": b, "welch_p": welch_p(scores[a].estimate, scores[b].estimate)} for a, b in pairs]
        sheets = [scores_sheet(f"{scores[0].samples:,} draws each", "selection", named)]
        sheets += [sheet for name, score in named for sheet in scene_sheets(name, score)]
        if tests:
            rows = [(named[a][0], named[b][0], test["welch_p"]) for (a, b), test in zip(pairs, tests, strict=True)]
            sheets.append(Sheet("Welch's test of equal objectives", (Column("a"), Column("b"), PValues("p")), rows))
        results = [{"selection": name, **asdict(score)} for name, score in named]
        json = {"data": self._problem.data, "seed": self._config.seed, "results": results, "tests": tests}
        return Outcome(json, sheets, closing_lines(self._problem.data, self._config))
