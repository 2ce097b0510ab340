"""What light a library's curves are for. A camera's light arrives in a cone, which moves and blurs resonances."""

from dataclasses import dataclass

from ofs.data.library import Library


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
