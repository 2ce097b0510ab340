"""A recipe: the light, the materials, and a list of filters, each of which belongs to a family.

A family holds what its filters share, such as a formula or a film, and how well they can be made. A filter adds its
own geometry, which need not lie on any grid.
"""

import functools
import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from ofs.arrays import Floats
from ofs.optics.films.stack import Film, Layer, parse_formula
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.optics.slabs.geometry import Slab


@dataclass(frozen=True)
class FilmFamily:
    stack: str
    """The coaters' formula."""
    tolerance: dict[str, float]
    """Standard deviations, by the names in `TOLERANCES`. Those of 0 are left out."""

    TOLERANCES = ("layer",)

    @property
    def description(self) -> str:
        return self.stack + _tolerance_in_words(self.tolerance)


@dataclass(frozen=True)
class SlabFamily:
    material: str
    thickness_nm: float
    fill: tuple[float, float] | None
    """The least and the largest width over lattice."""
    tolerance: dict[str, float]

    TOLERANCES = ("thickness_nm", "index", "width_nm")

    @property
    def description(self) -> str:
        return f"holes in {self.thickness_nm:g} nm of {self.material}{_tolerance_in_words(self.tolerance)}"

    def allows(self, lattice_nm: float, width_nm: float) -> bool:
        return self.fill is None or self.fill[0] <= round(width_nm / lattice_nm, 12) <= self.fill[1]


@dataclass(frozen=True)
class FilmGeometry:
    family: str
    centre_nm: float

    @property
    def name(self) -> str:
        return f"{self.family}-{self.centre_nm:.12g}"


@dataclass(frozen=True)
class SlabGeometry:
    family: str
    shape: str
    lattice_nm: float
    width_nm: float

    @property
    def name(self) -> str:
        return f"{self.family}-{self.shape}-{self.lattice_nm:.12g}-{self.width_nm:.12g}"


Filter = FilmGeometry | SlabGeometry


@dataclass(frozen=True)
class Recipe:
    illumination: Illumination
    materials: dict[str, Material]
    substrate: str
    accuracy: Literal["coarse", "fine"]
    """Of slabs."""
    families: dict[str, FilmFamily | SlabFamily]
    filters: tuple[Filter, ...]
    """A filter's place here is its id in the library."""

    @property
    def has_slabs(self) -> bool:
        return any(isinstance(one, SlabGeometry) for one in self.filters)

    @property
    def coarse(self) -> bool:
        return self.accuracy == "coarse" and self.has_slabs

    @property
    def description(self) -> str:
        f_number = self.illumination.f_number
        light = "for parallel light" if f_number is None else f"for a cone of f/{f_number:g}"
        return f"{light}, with slabs at {self.accuracy} accuracy" if self.has_slabs else light

    def with_filters(self, filters: Iterable[Filter]) -> "Recipe":
        """Other filters of the same families."""
        return replace(self, filters=tuple(filters))

    def film_family(self, geometry: FilmGeometry) -> FilmFamily:
        family = self.families[geometry.family]
        assert isinstance(family, FilmFamily)
        return family

    def slab_family(self, geometry: SlabGeometry) -> SlabFamily:
        family = self.families[geometry.family]
        assert isinstance(family, SlabFamily)
        return family

    def layers(self, geometry: FilmGeometry) -> tuple[Layer, ...]:
        return _parsed(self.film_family(geometry).stack, tuple(self.materials))

    def film(self, geometry: FilmGeometry) -> Film:
        return Film.of(self.layers(geometry), geometry.centre_nm, self.materials, self.materials[self.substrate])

    def slab(self, geometry: SlabGeometry) -> Slab:
        family = self.slab_family(geometry)
        sizes_nm = geometry.lattice_nm, geometry.width_nm, family.thickness_nm
        return Slab(geometry.shape, *sizes_nm, self.materials[family.material], self.materials[self.substrate])

    def curves(self) -> Floats:
        """Shape (filters, bins), solved in this process. A film takes under a millisecond, and a slab seconds."""
        from ofs.optics.films.curve import film_curves  # it brings Numba, which reading a library does not need

        curves = np.empty((len(self.filters), self.illumination.bins))
        films = {row: self.film(one) for row, one in enumerate(self.filters) if isinstance(one, FilmGeometry)}
        curves[list(films)] = film_curves(list(films.values()), self.illumination)
        for row, one in enumerate(self.filters):
            if isinstance(one, SlabGeometry):
                curves[row] = self.slab_curve(self.slab(one))
        return curves

    def slab_curve(self, slab: Slab) -> Floats:
        """The solver is imported late, since most commands need only what a recipe says."""
        from ofs.optics.slabs.curve import slab_curve

        return slab_curve(slab, self.illumination, self.accuracy)

    def as_keys(self) -> dict[str, Any]:
        """All but the filters, as the keys of a recipe's file."""
        light = self.illumination
        return {
            "window_nm": [light.first_nm, round(float(light.wavelength_nm[-1]), 9)],
            "step_nm": light.step_nm,
            "f_number": light.f_number,
            "materials": {name: _material_keys(material) for name, material in self.materials.items()},
            "substrate": self.substrate,
            "accuracy": self.accuracy,
            "families": {name: _family_keys(family) for name, family in self.families.items()},
        }

    @functools.cached_property
    def fingerprint(self) -> str:
        """Of what a user wrote, and so the same on every machine."""
        text = json.dumps([self.as_keys(), [one.name for one in self.filters]], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


_parsed = functools.lru_cache(parse_formula)


def _tolerance_in_words(tolerance: dict[str, float]) -> str:
    listed = ", ".join(f"{name} {deviation:g}" for name, deviation in tolerance.items())
    return f"; tolerance: {listed}" if listed else ""


def _material_keys(material: Material) -> dict[str, Any]:
    if len(material.n) == 1:
        return {"n": material.n[0], "k": material.k[0]}
    return {column: list(values) for column, values in asdict(material).items()}


def _family_keys(family: FilmFamily | SlabFamily) -> dict[str, Any]:
    if isinstance(family, FilmFamily):
        return asdict(family)
    slab = {"material": family.material, "thickness_nm": family.thickness_nm}
    return {"slab": slab, "fill": family.fill and list(family.fill), "tolerance": dict(family.tolerance)}
