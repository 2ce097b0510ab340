"""A recipe: the light, the materials, and a list of filters, each of which belongs to a family."""

import functools
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ofs.arrays import Floats
from ofs.filters.conditions import Conditions
from ofs.filters.family import Filter
from ofs.filters.kinds import AnyFamily, AnyFilter
from ofs.filters.tolerances import Tolerance
from ofs.optics.materials import Material


@dataclass(frozen=True)
class Recipe(Conditions):
    families: dict[str, AnyFamily]
    filters: tuple[AnyFilter, ...]
    """A filter's place here is its id in the library."""
    read_as: dict[str, str] = field(default_factory=dict, compare=False)
    """How each material was read, in words."""

    def family_of(self, one: Filter) -> AnyFamily:
        return self.families[one.family]

    def by_family(self) -> dict[str, dict[int, Filter]]:
        """The filters of each family that has any, by their ids."""
        found: dict[str, dict[int, Filter]] = {}
        for index, one in enumerate(self.filters):
            found.setdefault(one.family, {})[index] = one
        return found

    @property
    def is_slow(self) -> bool:
        """Whether some filters take seconds to solve, as slabs do."""
        return any(self.family_of(one).SLOW for one in self.filters)

    @property
    def coarse(self) -> bool:
        return self.accuracy == "coarse" and self.is_slow

    @property
    def description(self) -> str:
        f_number = self.illumination.f_number
        light = "for parallel light" if f_number is None else f"for a cone of f/{f_number:g}"
        slow = " and ".join(
            dict.fromkeys(self.family_of(one).PLURAL for one in self.filters if self.family_of(one).SLOW)
        )
        return f"{light}, with {slow} at {self.accuracy} accuracy" if slow else light

    @property
    def indices(self) -> dict[str, complex]:
        """Each material's n + ik at the window's centre."""
        return {name: complex(one.index(self.illumination.centre_nm)) for name, one in self.materials.items()}

    @property
    def material_notes(self) -> list[str]:
        return [
            f"{name} has n = {index.real:.5f} and k = {index.imag:.3g} at {self.illumination.centre_nm:g} nm"
            + (f", from {self.read_as[name]}" if name in self.read_as else "")
            for name, index in self.indices.items()
        ]

    @property
    def tolerances(self) -> tuple[Tolerance, ...]:
        """Those that are not 0."""
        return tuple(Tolerance(name, *error) for name, one in self.families.items() for error in one.errors.items())

    def with_filters(self, filters: Iterable[Filter]) -> "Recipe":
        """Other filters of the same families."""
        return replace(self, filters=tuple(filters))

    def with_family(self, name: str, family: AnyFamily) -> "Recipe":
        """With one family changed, and its filters with it."""
        filters = tuple(family.own(one) if one.family == name else one for one in self.filters)
        return replace(self, families=self.families | {name: family}, filters=filters)

    def with_tolerance(self, changes: Mapping[str, Any]) -> "Recipe":
        return replace(self, families={name: one.with_tolerance(changes) for name, one in self.families.items()})

    def fault(self, one: Filter) -> str | None:
        """Why a filter of this recipe's families cannot be made or solved, if it cannot."""
        return self.family_of(one).fault(self, one)

    def curves(self) -> Floats:
        """Shape (filters, bins), solved in this process. A film takes under a millisecond, and a slab seconds."""
        curves = np.empty((len(self.filters), self.illumination.bins))
        for name, filters in self.by_family().items():
            curves[list(filters)] = self.families[name].curves(self, list(filters.values()))
        return curves

    def as_keys(self) -> dict[str, Any]:
        """All but the filters, as the keys of a recipe's file.

        The fingerprint rests on these. So a key that is added must be left out where it has its default.
        """
        light = self.illumination
        return {
            "window_nm": [light.first_nm, round(float(light.wavelength_nm[-1]), 9)],
            "step_nm": light.step_nm,
            "f_number": light.f_number,
            "materials": {name: _material_keys(material) for name, material in self.materials.items()},
            "substrate": self.substrate,
            "accuracy": self.accuracy,
            "families": {name: family.as_keys() for name, family in self.families.items()},
        }

    @functools.cached_property
    def corrections(self) -> list[str]:
        """The mends of the solvers that have changed some of these curves."""
        return sorted({mend for name in self.by_family() for mend in self.families[name].corrections(self)})

    @functools.cached_property
    def fingerprint(self) -> str:
        """Of what a user wrote, and so the same on every machine. It changes where a solver's mend changes a curve."""
        return self.fingerprint_with(self.corrections)

    def fingerprint_with(self, corrections: Iterable[str]) -> str:
        text = json.dumps([self.as_keys(), [one.name for one in self.filters], *corrections], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def _material_keys(material: Material) -> dict[str, Any]:
    if len(material.n) == 1:
        return {"n": material.n[0], "k": material.k[0]}
    return {"wavelength_nm": list(material.wavelength_nm), "n": list(material.n), "k": list(material.k)}
