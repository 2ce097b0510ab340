"""What light a library's curves are for. A camera's light arrives in a cone, which moves and blurs resonances."""

import math
from dataclasses import dataclass

from ofs.data.library import Library
from ofs.problem.config import Config

# The default instrument is f/7.4, and the built-in curves are for f/7. A larger difference is worth a warning.
_F_NUMBERS_AGREE = 0.15


@dataclass(frozen=True)
class Cone:
    f_number: float | None
    """None for parallel light."""
    coarse: bool
    """Whether some of the curves were solved at coarse accuracy."""

    @classmethod
    def of(cls, library: Library) -> "Cone | None":
        """None where the library does not say."""
        recipe = library.recipe
        return None if recipe is None else cls(recipe.illumination.f_number, recipe.coarse)

    def __str__(self) -> str:
        return "parallel light" if self.f_number is None else f"a cone of f/{self.f_number:g}"


def cone_warnings(cone: Cone | None) -> list[str]:
    """What a user must know before trusting a result on curves for this light."""
    if cone is None:
        return [
            "the library does not say what cone of light its curves are for, and the result holds only if they include "
            "the camera's cone; 'ofs build-library' computes curves that do"
        ]
    warnings = []
    if cone.f_number is None:
        warnings.append(
            "the library's curves are for parallel light, and the result does not hold in a camera's cone; give the "
            "recipe an f_number, and run 'ofs build-library' again"
        )
    if cone.coarse:
        warnings.append(
            "the library's slabs were solved at coarse accuracy, so their resonances may be about 2 nm off; before any "
            "are made, use 'ofs design --refine', or solve them with 'accuracy: fine'"
        )
    return warnings


def camera_warnings(cone: Cone | None, config: Config) -> list[str]:
    """Says so if the instrument's optics have another f-number than the curves were computed for.

    The focal length is that which images one sample of the ground onto one pixel.
    """
    instrument = config.instrument
    focal_length_mm = (
        config.mask.pixel_um * instrument.altitude_km / (instrument.ifov_along_m / instrument.samples_along)
    )
    f_number = focal_length_mm / math.sqrt(4 * instrument.aperture_mm2 / math.pi)
    if cone is None or cone.f_number is None or abs(f_number / cone.f_number - 1) <= _F_NUMBERS_AGREE:
        return []
    return [
        f"the instrument's aperture and field of view make it f/{f_number:.2g} with pixels of {config.mask.pixel_um:g} "
        f"µm, but the curves are for f/{cone.f_number:g}; build the library for the camera's f_number, or correct "
        "instrument.aperture_mm2, instrument.ifov_along_m or mask.pixel_um"
    ]
