"""Figures of a selection and of the scene that it looks at."""

from collections.abc import Collection, Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.experiment.seeds import stream
from ofs.problem.problem import Problem
from ofs.simulator.forward import ForwardModel
from ofs.simulator.objective import error_batches, linearized_objective
from ofs.views.plots.canvas import BLACK, BLUE, GREY, line_style, log_axis, short, side_legend

NamedSelections = Mapping[str, Ints]

_MOST_IN_LEGEND = 24
_MOST_DRAWS = 10**6
_SOLAR_ZENITHS_DEG = (80, 70, 60, 40, 0)


def profiles(figure: Figure, problem: Problem, selections: NamedSelections) -> None:
    """The transmission of each selection's filters, in a panel of its own."""
    figure.set_size_inches(10, 0.8 + 3.5 * len(selections))
    library = problem.library
    panels = figure.subplots(len(selections), squeeze=False)[:, 0]
    for axes, (name, selection) in zip(panels, selections.items(), strict=True):
        entries = []
        for index, filter_id in enumerate(np.unique(selection)):
            style = line_style(index, markevery=(0.02 * (index % 11), 0.25), markersize=4)
            (line,) = axes.plot(library.wavelength_nm, library.transmission[filter_id], **style)
            entries.append((line, f"{filter_id}  {library.names[filter_id]}"))
        value = problem.linearized(selection)
        quality = f"linearized objective {value:.3e}" if np.isfinite(value) else "not identifiable"
        title = f"{short(name, 70)}\n{len(entries)} filter types, {quality}"
        axes.set(title=title, xlabel="wavelength (nm)", ylabel="transmission", ylim=(0, 1.1))
        axes.margins(x=0)
        if len(entries) <= _MOST_IN_LEGEND:
            side_legend(axes, entries, size=8 if len(entries) <= 16 else 6)


def histogram(figure: Figure, problem: Problem, selections: NamedSelections, samples: int, seed: int) -> None:
    """The distribution of the simulated errors in the first scene, beside the baseline's."""
    named = list(selections.items())
    if not any(np.array_equal(selection, problem.baseline) for selection in selections.values()):
        named.append(("baseline", problem.baseline))
    axes, samples = figure.subplots(), min(samples, _MOST_DRAWS)
    entries = []
    for index, (name, selection) in enumerate(named):
        draws = 100 * _errors(problem, name, selection, samples, seed)
        style = line_style(index, marker="", linestyle=("-", "--", ":", "-.")[index % 4])
        axes.hist(draws, 60, density=True, color=style["color"], alpha=0.35)
        mean, deviation = draws.mean(), draws.std() or 1e-9
        x = mean + deviation * np.linspace(-4, 4, 300)
        density = np.exp(-(((x - mean) / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))
        entries.append((axes.plot(x, density, **style)[0], f"{short(name)}\nmean {mean:.2f}%, σ {deviation:.2f}%"))
    axes.legend(*zip(*entries, strict=True), loc="upper left")
    where = " of the first scene" if len(problem.scenes) > 1 else ""
    title = f"Retrieval error in {samples:,} draws{where}, with Gaussian fits"
    axes.set(title=title, xlabel=f"D = 1 − retrieved / true {_target(problem)} (%)", ylabel="density (per %)")


def _errors(problem: Problem, name: str, selection: Ints, samples: int, seed: int) -> Floats:
    """Shape (samples,): the relative errors of simulated retrievals in the first scene, as fractions."""
    rng = stream(seed, "histogram", selection.tolist())
    batches = []
    for batch in error_batches(problem.objective().simulator, selection, problem.scenes[0], samples, rng):
        if batch is None:
            raise InputError(f"{name} is not identifiable, so its errors have no distribution")
        batches.append(batch)
    return np.concatenate(batches)


def scenes(figure: Figure, problem: Problem, selections: NamedSelections) -> None:
    """Linearized precision over albedo and solar zenith angle, around the problem's own scenes."""
    own = [scene.albedo for scene in problem.scenes]
    albedos = np.geomspace(min(0.03, *own), max(0.8, *own), 14).clip(*problem.config.retrieval.bounds.of("albedo"))
    grid = {
        f"solar zenith angle {angle}°": [
            problem.model(problem.scenes[0].model_copy(update={"albedo": albedo, "solar_zenith_deg": angle}))
            for albedo in albedos
        ]
        for angle in _SOLAR_ZENITHS_DEG
    }
    columns = min(2, len(selections))
    rows = -(-len(selections) // columns)
    figure.set_size_inches(4.5 + 3.7 * columns, 1.3 + 3.3 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    entries: dict[str, Artist] = {}
    for axes, (name, selection) in zip(panels.flat, selections.items(), strict=False):
        entries |= _scene_panel(axes, problem, grid, name, selection)
    for axes in panels.flat[len(selections) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel("precision (%)")
    log_axis(panels[0, 0], "y", "g")
    side_legend(panels[0, -1], [(artist, label) for label, artist in entries.items()])
    figure.suptitle(f"Linearized {_target(problem)} precision")


def _scene_panel(
    axes: Axes, problem: Problem, grid: Mapping[str, list[ForwardModel]], name: str, selection: Ints
) -> dict[str, Artist]:
    """Draw one selection's precision over the grid of scenes, and return the entries of its legend."""

    def points(models: list[ForwardModel]) -> tuple[list[float], Floats]:
        squared = [linearized_objective([model], selection, "mean", problem.placement) for model in models]
        return [model.scene.albedo for model in models], 100 * np.sqrt(squared)

    if not np.isfinite(points(problem.models)[1]).all():
        raise InputError(f"{name} is not identifiable, so it has no precision")
    entries: dict[str, Artist] = {
        label: axes.plot(*points(models), **line_style(index))[0] for index, (label, models) in enumerate(grid.items())
    }
    own = "the problem's scenes" if len(problem.models) > 1 else "the problem's scene"
    entries[own] = axes.plot(*points(problem.models), "*", color=BLACK, markersize=13)[0]
    if full := [model for models in grid.values() for model in models if model.saturated[selection].any()]:
        entries["saturated"] = axes.plot(*points(full), "x", color=BLACK, markersize=11)[0]
    axes.set(title=short(name), xlabel="albedo")
    log_axis(axes, "x", "g")
    return entries


def _target(problem: Problem) -> str:
    return problem.config.measured.label


def spectrum(figure: Figure, problem: Problem) -> None:
    """The radiance and each fitted gas's transmittance, in the first scene and in the filters' bins."""
    figure.set_size_inches(9, 6)
    model, wavelength_nm = problem.models[0], problem.library.wavelength_nm
    top, bottom = figure.subplots(2, sharex=True)
    per_nm = problem.instrument.electrons_per_radiance * (wavelength_nm[1] - wavelength_nm[0])

    def light(gases: Collection[str]) -> Floats:
        """Shape (bins,): the electrons that each bin would give without a filter, if only these gases absorbed."""
        return model.scene.albedo * model.light_through(gases)

    entries = [
        (top.plot(wavelength_nm, light(gases) / per_nm / 1e15, color=colour, ls=dashes, lw=1.1)[0], label)
        for gases, colour, dashes, label in (
            ((), GREY, "--", "without gases"),
            (model.spectrum.depth, BLUE, "-", "scene"),
        )
    ]
    side_legend(top, entries)
    scene = model.scene
    title = f"CH4 {scene.ch4_ppb:g} ppb, albedo {scene.albedo:g}, solar zenith angle {scene.solar_zenith_deg:g}°"
    top.set(title=title, ylabel="radiance\n(10¹⁵ photons s⁻¹ m⁻² sr⁻¹ nm⁻¹)")
    clear = np.maximum(light(()), 1e-300)
    entries = []
    for index, gas in enumerate(name for name in problem.config.fitted if name != "albedo"):
        style = line_style(index, marker="", linestyle=("-", "--", ":")[index % 3], linewidth=1.1)
        entries.append((bottom.plot(wavelength_nm, light([gas]) / clear, **style)[0], gas.upper()))
    side_legend(bottom, entries)
    bottom.set(xlabel="wavelength (nm)", ylabel="transmittance, down and up")
    bottom.margins(x=0)
