"""Write traces in the IOHprofiler format."""

from collections.abc import Sequence
from pathlib import Path

from ofs.analysis.ioh import export_ioh, is_exported
from ofs.analysis.series import group_series
from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.sources import sources_of_one_problem
from ofs.store.folders import check_place, contents
from ofs.store.results import open_results

_FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".xlsx", ".parquet", ".zip")


class Export:
    def __init__(self, context: Context, folders: Sequence[Path], out: Path) -> None:
        self._sources, self._out = sources_of_one_problem(folders, context.planned), out
        if out.suffix.lower() in _FILE_SUFFIXES and not out.is_dir():
            raise InputError(
                f"{out}: export writes a folder of traces for IOHanalyzer, not a {out.suffix} file; name a folder. "
                "For a table of filters see 'ofs design', and for one of results 'ofs compare --out'"
            )
        check_place(out)
        if others := [path.name for path in contents(out) if not is_exported(path)]:
            raise InputError(
                f"{out}: holds something other than an earlier export, such as '{others[0]}'; "
                "choose a new or empty folder"
            )

    def run(self) -> Outcome:
        first = self._sources[0]
        series = group_series(open_results(source.folder for source in self._sources))
        files = export_ioh(series, self._out, first.data_line)
        json = {"out": str(self._out), "data": first.manifest.data.model_dump(), "files": list(map(str, files))}
        return Outcome(
            json, lines=[first.data_line, f"Written: {self._out}, a folder of traces in the IOHprofiler format"]
        )
