"""Traces in the IOHprofiler format, for IOHanalyzer and iohinspector."""

from collections.abc import Sequence
from pathlib import Path

import ofs
from ofs.analysis.series import Series
from ofs.store.atomic import write_file, write_json
from ofs.store.folders import slug
from ofs.store.trace import selections_of

INDEX = "IOHprofiler_f1_OFS.json"


def export_ioh(series: Sequence[Series], out: Path, data_line: str) -> list[Path]:
    """One folder for each algorithm. Returns their index files."""
    return [_export(item, out / f"{n}-{slug(item.label)}", data_line) for n, item in enumerate(series, start=1)]


def _export(item: Series, folder: Path, data_line: str) -> Path:
    size = item.members[0].config.size
    blocks, runs = [], []
    for trace in item.each_trace(["objective", "filters"]):
        values = trace["objective"].to_numpy()
        lines = (f"{number} {value!r}\n" for number, value in enumerate(values.tolist(), start=1))
        blocks.append("evaluations raw_y\n" + "".join(lines))
        at = int(values.argmin())
        best = {"evals": at + 1, "y": values[at], "x": selections_of(trace)[at].tolist()}
        runs.append({"instance": 1, "evals": len(values), "best": best})
    data_path = f"data_f1_OFS/IOHprofiler_f1_DIM{size}.dat"
    write_file(folder / data_path, "".join(blocks))
    index = {
        "version": f"ofs {ofs.__version__}",
        "suite": "OFS",
        "function_id": 1,
        "function_name": "OFS",
        "maximization": False,
        "algorithm": {"name": item.label, "info": data_line},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": size, "path": data_path, "runs": runs}],
    }
    write_json(folder / INDEX, index)
    return folder / INDEX
