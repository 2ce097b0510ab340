"""Figures of a selection and of the scene that it looks at."""

from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.figure import Figure

from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.experiment.seeds import stream
from ofs.problem.problem import Problem
from ofs.problem.scoring import Score
from ofs.simulator.objective import error_batches, linearized_objective
from ofs.views.plots.canvas import BLACK, BLUE, GREY, VERMILION, line_style, log_axis, short, side_legend

Named = Sequence[tuple[str, Score]]

_MOST_IN_LEGEND = 24
_MOST_DRAWS = 10**6


def profiles(figure: Figure, problem: Problem, selections: Named) -> None:
    figure.set_size_inches(10, 0.8 + 3.5 * len(selections))
    library = problem.library
    for axes, (name, score) in zip(figure.subplots(len(selections), squeeze=False)[:, 0], selections, strict=True):
        entries = []
        for index, filter_id in enumerate(sorted(set(score.filters))):
            style = line_style(index, markevery=(0.02 * (index % 11), 0.25), markersize=4)
            (line,) = axes.plot(library.wavelength_nm, library.transmission[filter_id], **style)
            entries.append((line, f"{filter_id}  {library.names[filter_id]}"))
        title = f"{short(name)}: objective {score.objective:.3e}"
        axes.set(title=title, xlabel="wavelength (nm)", ylabel="transmission", ylim=(0, 1.1))
        axes.margins(x=0)
        if len(entries) <= _MOST_IN_LEGEND:
            side_legend(axes, entries, size=8 if len(entries) <= 16 else 6)


def histogram(figure: Figure, problem: Problem, selection: tuple[str, Score], samples: int, seed: int) -> None:
    """In the first scene."""
    name, score = selection
    pair = {"baseline": problem.baseline, f"{short(name)} ": score.selection}
    errors = [100 * _errors(problem, label, filters, samples, seed) for label, filters in pair.items()]
    axes = figure.subplots()
    entries = []
    for label, draws, colour, dashes in zip(pair, errors, (VERMILION, BLUE), ("--", "-"), strict=True):
        axes.hist(draws, 60, density=True, color=colour, alpha=0.35)
        mean, deviation = draws.mean(), draws.std() or 1e-9
        x = mean + deviation * np.linspace(-4, 4, 300)
        density = np.exp(-(((x - mean) / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))
        (line,) = axes.plot(x, density, color=colour, linestyle=dashes)
        entries.append((line, f"{label.strip()}\nmean {mean:.2f}%, σ {deviation:.2f}%"))
    axes.legend(*zip(*entries, strict=True), loc="upper left")
    where = " of the first scene" if len(problem.scenes) > 1 else ""
    title = f"Retrieval error in {len(errors[0]):,} draws{where}, with Gaussian fits"
    axes.set(title=title, xlabel="D = 1 − retrieved / true CH4 (%)", ylabel="density (per %)")


def _errors(problem: Problem, name: str, filters: Ints, samples: int, seed: int) -> Floats:
    rng = stream(seed, "histogram", filters.tolist())
    batches = []
    for batch in error_batches(
        problem.objective().simulator, filters, problem.scenes[0], min(samples, _MOST_DRAWS), rng
    ):
        if batch is None:
            raise InputError(f"{name.strip()} is not identifiable, so its errors have no distribution")
        batches.append(batch)
    return np.concatenate(batches)


def scenes(figure: Figure, problem: Problem, selection: tuple[str, Score]) -> None:
    """Linearized precision over albedo and sun angle, around the scenes that the selection was made for."""
    name, score = selection
    if score.linearized is None:
        raise InputError(f"{name} is not identifiable, so it has no precision")
    filters, first = score.selection, problem.scenes[0]
    low, high = problem.config.retrieval.bounds.albedo
    own = [scene.albedo for scene in problem.scenes]
    albedos = np.clip(np.geomspace(min(0.03, *own), max(0.8, *own), 14), low, high)
    axes = figure.subplots()
    entries = []
    for index, angle in enumerate((80, 70, 60, 40, 0)):
        models = [problem.model(first.model_copy(update={"albedo": a, "solar_zenith_deg": angle})) for a in albedos]
        precision = 100 * np.sqrt([linearized_objective([model], filters, "mean") for model in models])
        entries.append((axes.plot(albedos, precision, **line_style(index))[0], f"sun at {angle}°"))
        full = np.array([model.saturated[filters].any() for model in models])
        crosses = axes.plot(albedos[full], precision[full], "x", color=BLACK, markersize=11)[0]
    stars = axes.plot(own, [100 * scene.precision for scene in score.scenes], "*", color=BLACK, markersize=13)[0]
    side_legend(axes, [*entries, (stars, "design scenes, simulated"), (crosses, "saturated")])
    axes.set(title=f"{short(name)}: linearized CH4 precision", xlabel="albedo", ylabel="precision (%)")
    log_axis(axes, "x", "g")
    log_axis(axes, "y", "g")


def spectrum(figure: Figure, problem: Problem) -> None:
    """In the first scene, on the filters' grid."""
    figure.set_size_inches(9, 6)
    model, wavelength_nm = problem.models[0], problem.library.wavelength_nm
    top, bottom = figure.subplots(2, sharex=True)
    per_nm = problem.instrument.electrons_per_radiance * (wavelength_nm[1] - wavelength_nm[0])

    def light(gases: Collection[str]) -> Floats:
        return model.spectrum.per_bin(model.scene.albedo * model.clear_electrons * np.exp(-model.slant_depth(gases)))

    entries = [
        (top.plot(wavelength_nm, light(gases) / per_nm / 1e15, color=colour, ls=dashes, lw=1.1)[0], label)
        for gases, colour, dashes, label in (
            ((), GREY, "--", "without gases"),
            (model.spectrum.depth, BLUE, "-", "scene"),
        )
    ]
    side_legend(top, entries)
    scene = model.scene
    title = f"CH4 {scene.ch4_ppb:g} ppb, albedo {scene.albedo:g}, sun at {scene.solar_zenith_deg:g}°"
    top.set(title=title, ylabel="radiance\n(10¹⁵ photons s⁻¹ m⁻² sr⁻¹ nm⁻¹)")
    clear = np.maximum(light(()), 1e-300)
    entries = []
    for index, gas in enumerate(name for name in problem.config.retrieval.fit if name != "albedo"):
        style = line_style(index, marker="", linestyle=("-", "--", ":")[index % 3], linewidth=1.1)
        entries.append((bottom.plot(wavelength_nm, light([gas]) / clear, **style)[0], gas.upper()))
    side_legend(bottom, entries)
    bottom.set(xlabel="wavelength (nm)", ylabel="transmittance, down and up")
    bottom.margins(x=0)
