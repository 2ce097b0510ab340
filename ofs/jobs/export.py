"""Write traces in the IOHprofiler format."""

from collections.abc import Sequence
from pathlib import Path

from ofs.analysis.ioh import INDEX, export_ioh
from ofs.analysis.series import group_series
from ofs.errors import InputError
from ofs.jobs.context import Context, Outcome
from ofs.store.results import open_results


class Export:
    def __init__(self, context: Context, folders: Sequence[Path], out: Path) -> None:
        self._sources, self._out = context.one_problem(folders), out
        if out.is_file() or any(
            not (path / "data_f1_OFS").exists() and not (path / INDEX).exists() for path in out.glob("*")
        ):
            raise InputError(f"{out}: holds something other than an earlier export; choose a new or empty folder")

    def run(self) -> Outcome:
        first = self._sources[0]
        series = group_series(open_results(source.folder for source in self._sources))
        files = export_ioh(series, self._out, first.data_line)
        json = {"out": str(self._out), "data": first.manifest.data.model_dump(), "files": list(map(str, files))}
        return Outcome(json, lines=[first.data_line, f"Written: {self._out}"])
