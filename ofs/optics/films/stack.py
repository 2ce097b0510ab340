"""A stack of thin films."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ofs.optics.films.formula import Layer
from ofs.optics.materials import Material


@dataclass(frozen=True)
class Film:
    """Layers in order from the substrate to the air. The substrate does not absorb."""

    materials: tuple[Material, ...]
    thickness_nm: tuple[float, ...]
    substrate: Material

    @classmethod
    def of(
        cls, layers: Sequence[Layer], centre_nm: float, materials: Mapping[str, Material], substrate: Material
    ) -> "Film":
        letters = {layer.letter for layer in layers}
        quarter_wave_nm = {letter: centre_nm / 4 / float(materials[letter].index(centre_nm).real) for letter in letters}
        return cls(
            tuple(materials[layer.letter] for layer in layers),
            tuple(layer.quarter_waves * quarter_wave_nm[layer.letter] for layer in layers),
            substrate,
        )

    def thinned(self, layer: int, depth_nm: float) -> "Film":
        """With so much taken off the layer at that place, counted from 0. No more can go than there is."""
        thickness_nm = list(self.thickness_nm)
        thickness_nm[layer] = max(0.0, thickness_nm[layer] - depth_nm)
        return Film(self.materials, tuple(thickness_nm), self.substrate)
