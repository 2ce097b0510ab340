"""What all the filters of a recipe share: the light, the materials and the substrate."""

from dataclasses import dataclass
from typing import Literal

from ofs.errors import InputError, excerpt, suggest
from ofs.filters.places import Place
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material


@dataclass(frozen=True)
class Conditions:
    illumination: Illumination
    materials: dict[str, Material]
    substrate: str
    accuracy: Literal["coarse", "fine"]
    """Of the kinds of family that are slow to solve."""

    def material_named(self, name: str, place: Place) -> str:
        if name not in self.materials:
            raise InputError(f"{place}: {excerpt(name)} is not a material{suggest(name, self.materials)}")
        return name
