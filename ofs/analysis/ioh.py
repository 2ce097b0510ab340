"""Traces in the IOHprofiler format, for IOHanalyzer and iohinspector."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import ofs
from ofs.analysis.series import Series
from ofs.store.atomic import write_file, write_json
from ofs.store.folders import is_litter, slug
from ofs.store.trace import selections_of

INDEX = "IOHprofiler_f1_OFS.json"
_DATA = "data_f1_OFS"
# Readers choose their parser by this number. IOHanalyzer wants at least 0.3.3, and in some releases 1.0.0.
_LAYOUT_VERSION = "1.0.0"


def is_exported(folder: Path) -> bool:
    """Whether this is one algorithm's folder of an export, finished or not."""
    return not folder.is_symlink() and ((folder / _DATA).is_dir() or (folder / INDEX).is_file())


def export_ioh(series: Sequence[Series], out: Path, data_line: str) -> list[Path]:
    """One folder for each algorithm, in place of an earlier export. Returns their index files."""
    written = [_export(item, out / f"{n}-{slug(item.label)}", data_line) for n, item in enumerate(series, start=1)]
    for folder in filter(is_exported, list(out.iterdir())):
        _clear(folder, keep={path for pair in written for path in pair})
    return [index for index, _ in written]


def _clear(folder: Path, keep: set[Path]) -> None:
    """Remove an earlier export, since readers take every index that they find. Files of the user's own stay."""
    for path in (folder / INDEX, *(folder / _DATA).glob("IOHprofiler_f1_DIM*.dat")):
        if path not in keep:
            path.unlink(missing_ok=True)
    # If the user has files here, the empty data folder stays too, so that the next export recognises the folder.
    if all(path == folder / _DATA or is_litter(path) for path in folder.rglob("*")):
        shutil.rmtree(folder)


def _export(item: Series, folder: Path, data_line: str) -> tuple[Path, Path]:
    config = item.members[0].config
    size = config.instrument.pixels if config.shares == "free" else config.size  # as wide as the traces
    blocks, runs = [], []
    for trace in item.each_trace(["objective", "filters"]):
        values = trace["objective"].to_numpy()
        lines = (f"{number} {value!r}\n" for number, value in enumerate(values.tolist(), start=1))
        blocks.append("evaluations raw_y\n" + "".join(lines))
        at = int(values.argmin())
        best = {"evals": at + 1, "y": values[at], "x": selections_of(trace)[at].tolist()}
        runs.append({"instance": 1, "evals": len(values), "best": best})
    data_path = f"{_DATA}/IOHprofiler_f1_DIM{size}.dat"
    write_file(folder / data_path, "".join(blocks))
    index = {
        "version": _LAYOUT_VERSION,
        "suite": "OFS",
        "function_id": 1,
        "function_name": "OFS",
        "maximization": False,
        "algorithm": {"name": item.label, "info": f"ofs {ofs.__version__}. {data_line}"},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": size, "path": data_path, "runs": runs}],
    }
    write_json(folder / INDEX, index)
    return folder / INDEX, folder / data_path
