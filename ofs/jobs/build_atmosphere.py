"""Compute an atmosphere table from line lists."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ofs.data.hitran import read_lines
from ofs.data.line_by_line import build_atmosphere
from ofs.data.profile_table import read_profile
from ofs.data.solar import g173_sunlight, read_sunlight
from ofs.errors import InputError
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_output_file
from ofs.store.atomic import write_file
from ofs.views.sheet import to_csv


def build_atmosphere_table(
    line_files: Sequence[Path],
    profile: Path,
    solar: Path | None,
    window_nm: tuple[float, float],
    step_nm: float,
    out: Path,
    overwrite: bool,
    solar_column: str | None = None,
) -> Outcome:
    """Write the table to `out`, as CSV or NPZ by its suffix. Without `solar`, the sunlight is that of ASTM G173."""
    check_output_file(out, (".csv", ".npz"))
    if out.exists() and not overwrite:
        raise InputError(f"{out}: already exists; add --overwrite to replace it")
    if solar_column is not None and solar is None:
        raise InputError("--solar-column needs --solar")
    lines, layers = read_lines(line_files), read_profile(profile)
    sunlight = g173_sunlight() if solar is None else read_sunlight(solar, solar_column, window_nm)
    atmosphere = build_atmosphere(lines, layers, sunlight, window_nm, step_nm)
    columns = atmosphere.columns()
    if out.suffix.lower() == ".csv":
        write_file(out, to_csv(list(columns), np.column_stack(list(columns.values())).tolist()))
    else:
        # Single precision halves the file, and is far finer than any line parameter.
        arrays = {name: c if name == "wavelength_nm" else c.astype(np.float32) for name, c in columns.items()}
        np.savez_compressed(buffer := io.BytesIO(), allow_pickle=False, **arrays)
        write_file(out, buffer.getvalue())
    count, gases = len(atmosphere.wavelength_nm), sorted(atmosphere.optical_depth)
    json = {"out": str(out), "lines": len(lines), "wavelengths": count, "gases": gases, "solar": sunlight.source}
    summary = (
        f"{len(lines):,} lines of {', '.join(gases).upper()} at {count:,} wavelengths; sunlight from {sunlight.source}."
    )
    return Outcome(json, lines=[summary, *layers.notes, *sunlight.notes, *atmosphere.notes, f"Written: {out}"])
