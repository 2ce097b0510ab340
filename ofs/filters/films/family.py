"""A family of thin films: one formula, at many centre wavelengths. A film's curve moves with its centre."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import Field

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.filters.coating import COATING_TOLERANCES, Coating, Errors, read_stack
from ofs.filters.conditions import Conditions
from ofs.filters.family import Filter, Made, Order
from ofs.filters.films.builds import film_builds
from ofs.filters.keys import Lengths, check_centres
from ofs.filters.neighbours import Span, likeliest_first
from ofs.filters.places import Place
from ofs.filters.workshop import LayerRow
from ofs.optics.films.stack import Film
from ofs.settings import Settings

_USUAL_STEP_NM = 0.05
"""What refinement rounds a centre to."""
# Independent errors in a film's layers move its curve by about this share of what one error common to them all would.
_SHIFT_BY_LAYERS = 0.5


class FilmKeys(Settings):
    stack: str = Field(max_length=20_000)
    centre_nm: Lengths | None = None


@dataclass(frozen=True)
class FilmGeometry(Filter):
    centre_nm: float

    @property
    def name(self) -> str:
        return f"{self.family}-{self.centre_nm:.12g}"


@dataclass(frozen=True, kw_only=True)
class FilmFamily(Coating[FilmGeometry]):
    PLURAL = "thin films"
    MARKS = frozenset({"stack"})
    KEYS = FilmKeys
    FILTER = FilmGeometry
    TOLERANCES = COATING_TOLERANCES

    @classmethod
    def read(cls, keys: FilmKeys, conditions: Conditions, place: Place) -> Self:
        if any(layer.starred for layer in read_stack(keys.stack, conditions, place)):
            raise InputError(f"{place.under('stack')}: a star marks a layer to be etched; give masks_nm, or remove it")
        return cls(stack=keys.stack, tolerance={})

    def as_keys(self) -> dict[str, Any]:
        return {"stack": self.stack, "tolerance": dict(self.tolerance)}

    def grid(
        self, name: str, keys: FilmKeys, conditions: Conditions, place: Place, has_table: bool
    ) -> Iterator[FilmGeometry]:
        if keys.centre_nm is None and not has_table:
            raise InputError(f"{place}: 'centre_nm' is missing")
        check_centres(keys.centre_nm or (), conditions.illumination.first_nm, place.under("centre_nm"))
        return (FilmGeometry(name, centre_nm) for centre_nm in keys.centre_nm or ())

    @property
    def summary(self) -> str:
        return self.stack

    def centre_of(self, one: FilmGeometry) -> float:
        return one.centre_nm

    def built(self, conditions: Conditions, one: FilmGeometry, errors: Errors) -> list[Film]:
        return self.coated(conditions, one.centre_nm, errors)

    @classmethod
    def make(cls, order: Order, rng: np.random.Generator) -> Made:
        return film_builds(order, rng)

    def spread_nm(self, conditions: Conditions, one: FilmGeometry) -> float:
        centre_nm = conditions.illumination.centre_nm
        least_n = min(float(conditions.materials[name].index(centre_nm).real) for name in self.materials(conditions))
        rates = {"layer": _SHIFT_BY_LAYERS, "run": 1.0, "index": 1 / least_n}
        return math.hypot(*(size * (rates[name] * centre_nm) for name, size in self.errors.items()))

    def _centres_nm(self, one: FilmGeometry, span: Span) -> Floats:
        return span.around(
            "centre_nm", one.centre_nm, np.diff(span.values_nm["centre_nm"]).max(initial=0), _USUAL_STEP_NM
        )

    def reach_nm(self, conditions: Conditions, one: FilmGeometry, span: Span) -> tuple[float, float]:
        shifts_nm = self._centres_nm(one, span) - one.centre_nm
        return shifts_nm.min(initial=0), shifts_nm.max(initial=0)

    def nearest(
        self, conditions: Conditions, one: FilmGeometry, span: Span, shift_nm: float, wider_by: float
    ) -> Iterator[FilmGeometry]:
        centres_nm = self._centres_nm(one, span)
        return (
            replace(one, centre_nm=float(centres_nm[row]))
            for row in likeliest_first(abs(centres_nm - one.centre_nm - shift_nm))
        )

    def runs(self, filters: Sequence[FilmGeometry]) -> int:
        return len(filters)

    def layer_rows(self, conditions: Conditions, strips: Mapping[FilmGeometry, int]) -> list[LayerRow]:
        return [row for one in strips for row in self.deposit_rows(conditions, one.name, one.centre_nm)]
