"""An image of the ground's brightness, and its mean over footprints that may lie anywhere."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.formats.file_kinds import check_file
from ofs.formats.table_file import read_contents

_PICTURES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_MOST_PIXELS = 25_000_000
# The synthetic ground is farmland: parcels of about this side, on a texture with the 1/k amplitudes of natural scenes.
_SYNTHETIC_SIDE_M, _PARCEL_M = 12_000, 500
_PARCEL_CONTRAST, _TEXTURE_CONTRAST = 0.2, 0.25
"""Standard deviations of the logarithm of the brightness."""


@dataclass(frozen=True, eq=False)
class Image:
    values: Floats
    """Shape (rows, columns). The track runs down the rows."""
    pixel_m: float

    @property
    def size_m(self) -> Floats:
        return self.pixel_m * np.array(self.values.shape)

    @cached_property
    def _sums(self) -> Floats:
        """The sum of all pixels before each corner (Crow 1984, SIGGRAPH 18, 207). Between corners it is bilinear."""
        return np.pad(self.values.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def mean(self, centres_m: Floats, sides_m: Floats) -> Floats:
        """Shape (...): the exact mean over rectangles with centres of shape (2, ...) and sides of shape (2,)."""
        from scipy.ndimage import map_coordinates

        half = sides_m / 2 / self.pixel_m
        total = np.zeros(centres_m.shape[1:])
        for down, across in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            corner = [centres_m[0] / self.pixel_m + down * half[0], centres_m[1] / self.pixel_m + across * half[1]]
            total += down * across * map_coordinates(self._sums, corner, order=1, mode="nearest")
        return total / (4 * half.prod())


def read_ground(path: Path, pixel_m: float) -> Image:
    """From a picture, or a file that holds one two-dimensional array. It is scaled to a mean of 1."""
    values = _picture(path) if path.suffix.lower() in _PICTURES else _array(path)
    if values.size > _MOST_PIXELS:
        raise InputError(f"{path}: its {values.size:,} pixels are over the limit of {_MOST_PIXELS:,}; crop it")
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        row, column = np.argwhere(bad)[0] + 1
        raise InputError(
            f"{path}, row {row}, column {column}: a brightness must be a number from 0 up, and {bad.sum():,} are not; "
            "fill those pixels, or crop the image"
        )
    if not values.any():
        raise InputError(f"{path}: the image is black")
    return Image(values / values.mean(), pixel_m)


def _picture(path: Path) -> Floats:
    """Colours are averaged. The values are taken to be in proportion to the brightness."""
    import PIL.Image

    try:
        with PIL.Image.open(path) as picture:
            is_grey = len(picture.getbands()) == 1 and picture.mode != "P"
            return np.asarray(picture, float) if is_grey else np.asarray(picture.convert("RGB"), float).mean(axis=2)
    except (OSError, ValueError, PIL.Image.DecompressionBombError) as error:
        raise InputError(f"{path}: cannot be read as a picture: {getattr(error, 'strerror', None) or error}") from None


def _array(path: Path) -> Floats:
    contents = read_contents(path, check_file(path))
    arrays = [one.values.squeeze() for one in (contents if isinstance(contents, list) else contents.values())]
    if len(images := [one for one in arrays if one.ndim == 2 and one.dtype.kind in "iuf"]) != 1:
        raise InputError(f"{path}: it must hold one two-dimensional array of numbers, and holds {len(images)}")
    return images[0].astype(float)


def synthetic_ground(pixel_m: float, footprint_m: float, rng: np.random.Generator) -> Image:
    """Farmland with a mean of 1. It is 12 km wide, or 30 footprints if that is more, in at most 2000 pixels."""
    from scipy.spatial import KDTree

    side_m = max(_SYNTHETIC_SIDE_M, 30 * footprint_m)
    pixel_m = max(pixel_m, side_m / 2000)
    side = max(2, round(side_m / pixel_m))
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    spectrum = np.fft.rfft2(rng.normal(size=(side, side))) / np.where(frequency > 0, frequency, np.inf)
    texture = np.fft.irfft2(spectrum, (side, side))
    farms = rng.uniform(0, side, (min(side**2, round((side_m / _PARCEL_M) ** 2)), 2))
    _, parcel = KDTree(farms).query(np.indices((side, side)).transpose(1, 2, 0), p=np.inf)
    crops = rng.normal(size=len(farms))
    values = np.exp(_PARCEL_CONTRAST * crops[parcel] + _TEXTURE_CONTRAST * texture / texture.std())
    return Image(values / values.mean(), pixel_m)
