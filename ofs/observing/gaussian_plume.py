"""The column of a point source's steady plume, with Briggs's (1973) spread for open country in stability class C."""

import numpy as np

from ofs.arrays import Floats
from ofs.observing.ground import Image

SOURCE = np.array([0.5, 0.2])
"""Where the source lies, in shares of the image's two sides. The wind blows along the rows, across the track."""


def plume_kg_per_m2(ground: Image, source_kg_h: float, wind_m_per_s: float) -> Image:
    """On the ground's pixels. Each holds the mass that passes over it, so none is lost where the plume is narrow."""
    from scipy.special import ndtr

    rows, columns = ground.values.shape
    source_m = np.round(SOURCE * ground.values.shape) * ground.pixel_m
    downwind_m = (np.arange(columns) + 0.5) * ground.pixel_m - source_m[1]
    spread_m: Floats = 0.11 * np.abs(downwind_m) / np.sqrt(1 + 1e-4 * np.abs(downwind_m))
    shares = np.diff(ndtr((np.arange(rows + 1)[:, None] * ground.pixel_m - source_m[0]) / spread_m), axis=0)
    return Image(source_kg_h / 3600 / wind_m_per_s * shares * (downwind_m > 0) / ground.pixel_m, ground.pixel_m)
