"""Which selections a figure shows, and under which names."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ofs.arrays import Ints
from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.jobs.selections import Selection, from_home, is_folder, resolve_selections
from ofs.jobs.sources import SELECTION_KINDS, Source, sources_of_one_problem
from ofs.simulator.pixels import group_pixels

# A figure shows at most this many selections that are not from results folders.
_MOST_GIVEN = 12
# A folder that holds many selections, such as a diverse set, offers this many of its best.
_FROM_A_SET = 3


class Picks:
    """The selections for a figure: the best of the results folders among the arguments, then all other arguments."""

    def __init__(self, context: Context, arguments: Sequence[Selection], *, simulating: bool) -> None:
        if not arguments:
            raise InputError("a selection is needed: a results folder, 'baseline', ids with commas, or a file of them")
        items = list(map(from_home, arguments))
        folders = [Path(str(item)) for item in items if is_folder(context, item)]
        given = [item for item in items if not is_folder(context, item)]
        if len(given) > _MOST_GIVEN:
            raise InputError(f"{len(given)} selections do not fit in one figure; give at most {_MOST_GIVEN}")
        self._sources = sources_of_one_problem(folders, context.planned, SELECTION_KINDS) if folders else []
        first = [source.folder for source in self._sources[:1]]
        self.config, self.problem, choices = resolve_selections(context, [*first, *given], simulating=simulating)
        self._given = choices[len(first) :]

    def named(self, most_stored: int) -> tuple[dict[str, Ints], str]:
        """The selections by name, with at most `most_stored` from results folders, and a note if any are left out."""
        leaders = sorted((one for source in self._sources for one in _leaders(source)), key=lambda one: one[0])
        stored = self._merged([(name, selection) for _, name, selection in leaders])
        given = [(choice.name, np.array(choice.filters())) for choice in self._given]
        note = f"Of the stored selections, only the best {'is' if most_stored == 1 else f'{most_stored} are'} drawn."
        return dict(self._merged(stored[:most_stored] + given)), note if len(stored) > most_stored else ""

    def _merged(self, named: Sequence[tuple[str, Ints]]) -> list[tuple[str, Ints]]:
        """Each distinct selection once, under all its names joined by equals signs."""
        same: dict[bytes, list[tuple[str, Ints]]] = {}
        for name, selection in named:
            key = np.array(group_pixels(selection, self.problem.instrument.pixels)).tobytes()
            same.setdefault(key, []).append((name, selection))
        merged: dict[str, Ints] = {}
        for group in same.values():
            name = " = ".join(dict.fromkeys(name for name, _ in group))
            merged[f"{name} ({len(merged) + 1})" if name in merged else name] = group[0][1]
        return list(merged.items())


def _leaders(source: Source) -> list[tuple[float, str, Ints]]:
    """The objective, a name for the figure and the selection, for each of a folder's best."""
    folder, kind = source.folder.resolve().name, source.manifest.kind
    found = []
    for rank, (_, score) in enumerate(source.leaders(_FROM_A_SET), start=1):
        which = {"select-diverse": f"rank {rank}", "sizes": f"M = {len(score.filters)}"}.get(kind, "best run")
        found.append((score.objective, folder if kind == "design" else f"{folder} ({which})", score.selection))
    return found
