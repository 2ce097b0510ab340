"""A family of slabs: holes of several shapes, lattices and widths, in one film. A slab's fill is width over lattice."""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictFloat

from ofs import limits
from ofs.arrays import Floats
from ofs.errors import InputError, excerpt, suggest
from ofs.filters.conditions import Conditions
from ofs.filters.family import Family, Filter, Made, Order, ToleranceKind
from ofs.filters.keys import Length, Lengths, check_sizes, listed
from ofs.filters.neighbours import Span, likeliest_first
from ofs.filters.places import Place
from ofs.filters.slabs.builds import SlabBuilds
from ofs.filters.slabs.built_curves import equivalent_shift_nm
from ofs.filters.slabs.holes import holes, sketch_of
from ofs.filters.slabs.moves import MISS_PER_DETOUR, SAME_FORM, moves
from ofs.filters.workshop import Etch, Sketch
from ofs.optics.slabs.geometry import LEAST_LATTICE_NM, SHAPES, Slab
from ofs.settings import Settings

# Seconds of one core for a slab of the built-in kind, with 225 bins. Its lattice holds about two waves in the film.
_USUAL_SECONDS, _USUAL_BINS, _USUAL_WAVES = {"coarse": 0.7, "fine": 7.0}, 225, 2.1


class SlabFilmKeys(Settings):
    material: str
    thickness_nm: Length


class SlabKeys(Settings):
    slab: SlabFilmKeys
    shape: Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1)] | None = None
    lattice_nm: Lengths | None = None
    width_nm: Lengths | None = None
    fill: tuple[StrictFloat, StrictFloat] | None = None


@dataclass(frozen=True)
class SlabGeometry(Filter):
    shape: str
    lattice_nm: float
    width_nm: float

    @property
    def name(self) -> str:
        return f"{self.family}-{self.shape}-{self.lattice_nm:.12g}-{self.width_nm:.12g}"


@dataclass(frozen=True, kw_only=True)
class SlabFamily(Family[SlabGeometry]):
    material: str
    thickness_nm: float
    fill: tuple[float, float] | None
    """The least and the largest."""

    PLURAL = "slabs"
    MARKS = frozenset({"slab"})
    KEYS = SlabKeys
    FILTER = SlabGeometry
    SLOW = True
    TOLERANCES = {  # noqa: RUF012
        "thickness_nm": ToleranceKind("the film's thickness", 50),
        "index": ToleranceKind("the film's index", 0.1),
        "width_nm": ToleranceKind("the width of the holes", 50),
    }

    @classmethod
    def read(cls, keys: SlabKeys, conditions: Conditions, place: Place) -> Self:
        if keys.fill and not 0 <= keys.fill[0] <= keys.fill[1]:
            raise InputError(f"{place.under('fill')}: must rise, such as [0.24, 0.76]")
        material = conditions.material_named(keys.slab.material, place.under("slab", "material"))
        return cls(material=material, thickness_nm=keys.slab.thickness_nm, fill=keys.fill, tolerance={})

    def as_keys(self) -> dict[str, Any]:
        slab = {"material": self.material, "thickness_nm": self.thickness_nm}
        return {"slab": slab, "fill": self.fill and list(self.fill), "tolerance": dict(self.tolerance)}

    def grid(
        self, name: str, keys: SlabKeys, conditions: Conditions, place: Place, has_table: bool
    ) -> Iterator[SlabGeometry]:
        missing = [key for key in ("shape", "lattice_nm", "width_nm") if getattr(keys, key) is None]
        if not (keys.shape and keys.lattice_nm and keys.width_nm):
            if len(missing) == 3 and has_table:
                return iter(())
            raise InputError(f"{place}: '{missing[0]}' is missing")
        check_sizes(keys.lattice_nm, LEAST_LATTICE_NM, place.under("lattice_nm"))
        check_sizes(keys.width_nm, 2, place.under("width_nm"), refuse=False)
        check_sizes([self.thickness_nm], 2, place.under("slab", "thickness_nm"), refuse=False)
        if len(keys.lattice_nm) * len(keys.width_nm) > 10 * limits.RECIPE_FILTERS:
            raise InputError(f"{place}: its lattices times its widths are over the limit of a million")
        sizes = [size for size in itertools.product(keys.lattice_nm, keys.width_nm) if self._allows(*size)]
        if not sizes:
            raise InputError(f"{place.under('fill')}: no width and lattice are within these limits")
        return (SlabGeometry(name, shape, *size) for shape in keys.shape for size in sizes)

    def _allows(self, lattice_nm: float, width_nm: float) -> bool:
        return self.fill is None or self.fill[0] <= round(width_nm / lattice_nm, 12) <= self.fill[1]

    def slab(self, conditions: Conditions, one: SlabGeometry) -> Slab:
        media = conditions.materials[self.material], conditions.materials[conditions.substrate]
        return Slab(one.shape, one.lattice_nm, one.width_nm, self.thickness_nm, *media)

    def fault(self, conditions: Conditions, one: SlabGeometry) -> str | None:
        from ofs.optics.slabs.curve import unsolvable

        if one.shape not in SHAPES:
            return f"unknown shape {excerpt(one.shape)}{suggest(one.shape, SHAPES)}"
        if one.width_nm > one.lattice_nm:
            return (
                f"a {one.shape} hole with width_nm {one.width_nm:g} does not fit in its cell, whose lattice_nm is "
                f"{one.lattice_nm:g}. A key such as 'fill: [0.24, 0.76]' leaves such slabs out of a family"
            )
        return unsolvable(self.slab(conditions, one), conditions.illumination)

    @property
    def summary(self) -> str:
        return f"holes in {self.thickness_nm:g} nm of {self.material}"

    def curves(self, conditions: Conditions, filters: Sequence[SlabGeometry]) -> Floats:
        """The solver is imported late, since most commands need only what a recipe says."""
        from ofs.optics.slabs.curve import slab_curve

        return np.array(
            [slab_curve(self.slab(conditions, one), conditions.illumination, conditions.accuracy) for one in filters]
        )

    def seconds(self, conditions: Conditions, one: SlabGeometry) -> float:
        """The plane waves grow with the lattice's area, and the work with their cube."""
        light = conditions.illumination
        waves = (
            one.lattice_nm * float(conditions.materials[self.material].index(light.centre_nm).real) / light.centre_nm
        )
        return (
            _USUAL_SECONDS[conditions.accuracy] * max(1, light.bins / _USUAL_BINS) * max(1, waves / _USUAL_WAVES) ** 6
        )

    @classmethod
    def make(cls, order: Order, rng: np.random.Generator) -> Made:
        return SlabBuilds(order, rng)

    def spread_nm(self, conditions: Conditions, one: SlabGeometry) -> float:
        slab, centre_nm = self.slab(conditions, one), conditions.illumination.centre_nm
        return math.hypot(*(size * equivalent_shift_nm(slab, name, centre_nm) for name, size in self.errors.items()))

    def reach_nm(self, conditions: Conditions, one: SlabGeometry, span: Span) -> tuple[float, float]:
        _, shifts_nm, detours_nm = moves(self.slab(conditions, one), self.fill, span, conditions.illumination.centre_nm)
        shifts_nm = shifts_nm[abs(detours_nm) <= SAME_FORM * one.width_nm]
        return shifts_nm.min(initial=0), shifts_nm.max(initial=0)

    def nearest(
        self, conditions: Conditions, one: SlabGeometry, span: Span, shift_nm: float, wider_by: float
    ) -> Iterator[SlabGeometry]:
        sizes_nm, shifts_nm, detours_nm = moves(
            self.slab(conditions, one), self.fill, span, conditions.illumination.centre_nm
        )
        for row in likeliest_first(
            np.hypot(shifts_nm - shift_nm, MISS_PER_DETOUR * (detours_nm - wider_by * one.width_nm))
        ):
            lattice_nm, width_nm = sizes_nm[row].tolist()
            yield replace(one, lattice_nm=lattice_nm, width_nm=width_nm)

    def mask_layers(self, name: str) -> Sequence[Hashable]:
        return [(self.material, self.thickness_nm)]

    def etches(self, one: SlabGeometry) -> Sequence[Etch]:
        label = f"{one.shape}_{one.lattice_nm:g}_{one.width_nm:g}"
        return [
            Etch(
                (self.material, self.thickness_nm),
                label,
                holes(one.shape, one.lattice_nm, one.width_nm),
                one.lattice_nm,
            )
        ]

    def materials(self, conditions: Conditions) -> Sequence[str]:
        return [self.material]

    def sketch(self, conditions: Conditions, one: SlabGeometry) -> Sketch:
        return sketch_of(one.shape, one.lattice_nm, one.width_nm)
