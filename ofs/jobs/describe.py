"""Say what was read from a library and an atmosphere, and which algorithms there are."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ofs.arrays import Floats
from ofs.data.atmosphere import Atmosphere
from ofs.data.grid import working_library
from ofs.data.library import Library
from ofs.data.sources import load_atmosphere, load_library
from ofs.data.spectra.reading import listed
from ofs.errors import InputError, suggest
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_image_file
from ofs.optimizers.registry import ALGORITHMS, Algorithm
from ofs.problem.config import ProblemConfig
from ofs.settings import Settings
from ofs.store.atomic import write_file
from ofs.views.sheet import Column, Sheet

_PERCENTILES = (5, 25, 50, 75, 95)


def describe_data(config: ProblemConfig, list_filters: bool, plot: Path | None = None) -> Outcome:
    """Describe the library and the atmosphere, even if they do not fit together, as that is when it is most needed."""
    if plot:
        check_image_file(plot)
    library = load_library(config.library, config.library_format, config.grid.window_nm)
    config = config.model_copy(update={"grid": config.grid.without_dark_ends(library)})
    atmosphere = load_atmosphere(config.atmosphere, config.grid.window_for(library))
    identical = [[library.names[index] for index in ids] for ids in library.identical]
    try:
        working = working_library(library, atmosphere, config.grid, config.spectral_model == "resolved")
        use = working.notes[-1] if working is not library else "on its own wavelengths, without resampling"
    except InputError as error:
        use = f"not possible: {error}"
    filters = {
        "filters": len(library),
        "mean_transmission": np.percentile(library.transmission.mean(axis=1), _PERCENTILES).tolist(),
        "peak_to_peak": np.percentile(np.ptp(library.transmission, axis=1), _PERCENTILES).tolist(),
    }
    depths = {gas: float(depth.max()) for gas, depth in atmosphere.optical_depth.items()}
    levels_km = atmosphere.layers.height_km.tolist() if atmosphere.layers else []
    percentiles = "/".join(map(str, _PERCENTILES))
    library_facts = [
        ("Filters", f"{len(library)}: {', '.join(library.names[:3])}{', ...' if len(library) > 3 else ''}"),
        ("Mean transmission", f"{_with_slashes(filters['mean_transmission'])} (percentiles {percentiles})"),
        ("Peak to peak", _with_slashes(filters["peak_to_peak"])),
        *_under_one_title("Identical curves", map(listed, identical[:10])),
        ("Use", use),
    ]
    atmosphere_facts = [
        ("Mean irradiance", f"{atmosphere.irradiance.mean():.4g} photons s⁻¹ m⁻² nm⁻¹"),
        ("Largest depth", ", ".join(f"{gas.upper()} {depth:.3g}" for gas, depth in depths.items())),
        ("Derivatives", ", ".join(atmosphere.derivatives) or "none"),
        ("Layers", f"from {', '.join(f'{km:g}' for km in levels_km)} km upward" if levels_km else "none"),
    ]
    sheets = [_sheet("Library", library, library_facts), _sheet("Atmosphere", atmosphere, atmosphere_facts)]
    if list_filters:
        sheets.append(Sheet("Filters", (Column("id", "d"), Column("name")), list(enumerate(library.names))))
    json = {
        "library": _basics(library) | filters | {"use": use, "names": library.names, "identical": identical},
        "atmosphere": _basics(atmosphere)
        | {"largest_optical_depth": depths, "derivatives": list(atmosphere.derivatives), "levels_km": levels_km},
    }
    if plot is None:
        return Outcome(json, sheets)
    _draw(plot, library, atmosphere, config.grid.window_nm)
    return Outcome(json | {"plot": str(plot)}, sheets, [f"Written: {plot}"])


def _draw(out: Path, library: Library, atmosphere: Atmosphere, window_nm: tuple[float, float] | None) -> None:
    from ofs.views.plots.canvas import render
    from ofs.views.plots.inputs import as_read

    footer = f"Read: {'; '.join(library.notes)}."
    draw = partial(as_read, library=library, atmosphere=atmosphere, window_nm=window_nm)
    write_file(out, render(draw, footer, out.suffix.lower()[1:]))


def _under_one_title(title: str, values: Iterable[str]) -> list[tuple[str, str]]:
    """Rows for a sheet of facts, of which only the first shows the title."""
    return [(title if number == 0 else "", value) for number, value in enumerate(values)]


def _with_slashes(values: Any) -> str:
    return " / ".join(f"{value:.3f}" for value in values)


def _basics(item: Library | Atmosphere) -> dict[str, Any]:
    window = item.wavelength_nm[[0, -1]].tolist()
    axis = {"wavelengths": len(item.wavelength_nm), "window_nm": window}
    return {"source": item.source, "fingerprint": item.fingerprint, **axis, "notes": item.notes}


def _sheet(kind: str, item: Library | Atmosphere, facts: list[tuple[str, str]]) -> Sheet:
    notes = _under_one_title("Read", item.notes)
    lines = [("Wavelengths", _axis(item.wavelength_nm)), *facts, *notes, ("Fingerprint", item.fingerprint)]
    return Sheet.of_facts(f"{kind}: {item.source}", lines)


def _axis(wavelength_nm: Floats) -> str:
    steps = dict.fromkeys(f"{step:.3g}" for step in (np.diff(wavelength_nm).min(), np.diff(wavelength_nm).max()))
    return f"{len(wavelength_nm)} from {wavelength_nm[0]:g} to {wavelength_nm[-1]:g} nm, {' to '.join(steps)} nm apart"


def describe_algorithms(name: str | None) -> Outcome:
    if name is not None and name not in ALGORITHMS:
        raise InputError(f"unknown algorithm '{name}'{suggest(name, ALGORITHMS)}")
    chosen = {key: algorithm for key, algorithm in ALGORITHMS.items() if name in (None, key)}
    entries = [
        {"name": key, "title": a.title, "uses_metric": a.uses_metric, "informed": a.informed, "budget": a.budget}
        | {"grey_box": a.grey_box, "meaning": a.meaning, "settings": a.settings().model_dump(mode="json")}
        for key, a in chosen.items()
    ]
    advice = "Change a setting with --set settings.NAME=VALUE."
    if name is not None:
        columns = [Column("setting"), Column("default"), Column("meaning")]
        sheet = Sheet(
            f"{name}: {_explained(chosen[name])}", columns, list(_settings(chosen[name].settings())), [advice]
        )
        return Outcome({"algorithms": entries}, [sheet])
    rows = [
        (
            key,
            _explained(a),
            a.uses_metric,
            " ".join(f"{setting}={value}" for setting, value, _ in _settings(a.settings())),
        )
        for key, a in chosen.items()
    ]
    columns = [Column("--algo"), Column("what it is"), Column("--metric"), Column("settings")]
    notes = [f"{advice} 'ofs algorithms NAME' explains them."]
    return Outcome({"algorithms": entries}, [Sheet("Algorithms", columns, rows, notes)])


def _explained(algorithm: Algorithm) -> str:
    return f"{algorithm.title}: {algorithm.meaning}"


def _settings(settings: Settings, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """The name, the default and the meaning of each setting. Nested ones have names with dots."""
    for key, value in settings:
        if isinstance(value, Settings):
            yield from _settings(value, f"{key}.")
        else:
            yield (
                prefix + key,
                "null" if value is None else str(value),
                type(settings).model_fields[key].description or "",
            )
