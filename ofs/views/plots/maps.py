"""The picture of a pass over a leak."""

from matplotlib import colormaps
from matplotlib.figure import Figure

from ofs.observing.gaussian_plume import SOURCE
from ofs.observing.ground import Image
from ofs.observing.methane_map import MethaneMap
from ofs.observing.overpass import Overpass

_MOST_PIXELS_SHOWN = 600


def overpass(figure: Figure, ground: Image, albedo: float, flown: Overpass, found: MethaneMap, title: str) -> None:
    """The ground, the true plume and the retrieved one. The two plumes share a scale, and grey is without a result."""
    height_km, width_km = ground.size_m / 1e3
    figure.set_size_inches(11, 1.2 + 2.7 * min(2, max(0.3, height_km / width_km)))
    figure.suptitle(title, x=0.01, ha="left")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    left, middle, right = panels
    step = max(1, max(ground.values.shape) // _MOST_PIXELS_SHOWN)
    top = albedo * (1 + 3 * ground.values.std())
    shown = left.imshow(
        albedo * ground.values[::step, ::step], "gray", extent=(0, width_km, height_km, 0), vmin=0, vmax=top
    )
    figure.colorbar(shown, ax=left, label="albedo", shrink=0.8)
    noise = found.expected / found.sensitivity
    scale = {"vmin": -2 * noise, "vmax": max(6 * noise, 0.6 * found.true_plume.max())}
    colours = colormaps["inferno"].with_extremes(bad="0.6")
    for axes, plume in ((middle, found.true_plume), (right, found.plume)):
        shown = axes.pcolormesh(flown.across_m / 1e3, flown.along_m / 1e3, plume, cmap=colours, **scale)
    figure.colorbar(shown, ax=[middle, right], label="methane added to the column (ppb)", shrink=0.8, extend="both")
    left.plot(SOURCE[1] * width_km, SOURCE[0] * height_km, "o", color="#D55E00", markerfacecolor="none", markersize=9)
    for axes, name in zip(panels, ("The ground, and the source", "The true plume", "As retrieved"), strict=True):
        axes.set(title=name, xlabel="across the track (km)", aspect="equal")
        axes.grid(False)
    left.set(ylabel="along the track (km)", xlim=(0, width_km), ylim=(height_km, 0))
