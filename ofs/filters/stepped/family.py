"""A stepped family: one stack on one wafer, whose starred layer is thinned through a few masks before it is covered.

Filter k is etched by mask j if bit j of k is set, so N masks give 2^N filters (Wang et al. 2007, Applied Physics B 88,
281). All of them share the errors of the stack, and each shares those of its masks with the others that they etch.
"""

import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.coating import COATING_TOLERANCES, Coating, Errors, read_stack
from ofs.filters.conditions import Conditions
from ofs.filters.family import Filter, Made, Order, ToleranceKind
from ofs.filters.keys import Depth, Length, check_centres, listed
from ofs.filters.places import Place
from ofs.filters.stepped import tuning
from ofs.filters.stepped.builds import WaferBuilds
from ofs.filters.stepped.trimming import trimmed_nm
from ofs.filters.workshop import Etch, LayerRow
from ofs.formats.numbers import number_in
from ofs.optics.films.formula import starred
from ofs.optics.films.stack import Film
from ofs.settings import Settings

MOST_MASKS = 12


class SteppedKeys(Settings):
    stack: str = Field(max_length=20_000)
    centre_nm: Length
    masks_nm: Annotated[tuple[Depth, ...], BeforeValidator(listed)]

    @field_validator("centre_nm", mode="before")
    @classmethod
    def _is_one_value(cls, given: Any) -> Any:
        if isinstance(given, list | dict):
            raise ValueError("a wafer has one centre, that of the stack as it is deposited; masks_nm gives the steps")
        return given

    @field_validator("masks_nm")
    @classmethod
    def _are_few(cls, masks_nm: tuple[float, ...]) -> tuple[float, ...]:
        if not 1 <= len(masks_nm) <= MOST_MASKS:
            raise ValueError(f"has {len(masks_nm)} masks; a wafer has from 1 to the limit of {MOST_MASKS}")
        return masks_nm


@dataclass(frozen=True)
class SteppedGeometry(Filter):
    step: int
    """Its bits say which masks etch it."""
    etched_nm: float

    @property
    def name(self) -> str:
        return f"{self.family}-{self.step}"


@dataclass(frozen=True, kw_only=True)
class SteppedFamily(Coating[SteppedGeometry]):
    centre_nm: float
    masks_nm: tuple[float, ...]
    """The depth of each etch."""

    PLURAL = "stepped films"
    MARKS = frozenset({"stack", "masks_nm"})
    KEYS = SteppedKeys
    FILTER = SteppedGeometry
    TOLERANCES = COATING_TOLERANCES | {
        "etch_nm": ToleranceKind("each mask's depth", 50),
        "trim_nm": ToleranceKind("the peak after trimming", 50, step="trimming"),
    }

    @classmethod
    def read(cls, keys: SteppedKeys, conditions: Conditions, place: Place) -> Self:
        if len(stars := starred(read_stack(keys.stack, conditions, place))) != 1:
            raise InputError(
                f"{place.under('stack')}: a star must mark the one layer that the masks etch, as in "
                f"(HL)^2 24H* (LH)^2, and {excerpt(keys.stack)} marks {len(stars) or 'none'}"
            )
        check_centres([keys.centre_nm], conditions.illumination.first_nm, place.under("centre_nm"))
        family = cls(stack=keys.stack, centre_nm=keys.centre_nm, masks_nm=keys.masks_nm, tolerance={})
        if cause := family._too_deep(conditions):
            raise InputError(f"{place.under('masks_nm')}: {cause}")
        return family

    def star(self, conditions: Conditions) -> int:
        return starred(self.layers(conditions))[0]

    def _too_deep(self, conditions: Conditions) -> str | None:
        thickness_nm = self.deposited(conditions, self.centre_nm).thickness_nm[self.star(conditions)]
        if sum(self.masks_nm) < thickness_nm:
            return None
        return (
            f"together they etch {sum(self.masks_nm):g} nm, and the starred layer is only {thickness_nm:.1f} nm thick"
        )

    def as_keys(self) -> dict[str, Any]:
        sizes = {"centre_nm": self.centre_nm, "masks_nm": list(self.masks_nm)}
        return {"stack": self.stack, **sizes, "tolerance": dict(self.tolerance)}

    def _masks_of(self, step: int) -> list[int]:
        return [mask for mask in range(len(self.masks_nm)) if step >> mask & 1]

    def _filter(self, name: str, step: int) -> SteppedGeometry:
        return SteppedGeometry(name, step, round(math.fsum(self.masks_nm[mask] for mask in self._masks_of(step)), 9))

    def grid(
        self, name: str, keys: SteppedKeys, conditions: Conditions, place: Place, has_table: bool
    ) -> Iterator[SteppedGeometry]:
        """Every combination of the masks, unless a table says which."""
        return (self._filter(name, step) for step in range(0 if has_table else 2 ** len(self.masks_nm)))

    def filter_of(self, cells: Mapping[str, str], place: str) -> SteppedGeometry:
        """By its step, its depth, or both if they agree."""
        if not (given := {key: number_in(cells[key]) for key in ("step", "etched_nm") if cells.get(key)}):
            raise InputError(f"{place}: a filter of the family '{cells['family']}' needs its step")
        every = range(2 ** len(self.masks_nm))
        for step in every if "step" not in given else [int(given["step"])] if given["step"] in every else []:
            one = self._filter(cells["family"], step)
            if abs(one.etched_nm - given.get("etched_nm", one.etched_nm)) < 1e-6:
                return one
        wanted = " and ".join(f"{key} {cells[key]}" for key in given)
        raise InputError(f"{place}: the masks of the family '{cells['family']}' give no filter with {wanted}")

    def fault(self, conditions: Conditions, one: SteppedGeometry) -> str | None:
        return self._too_deep(conditions) or super().fault(conditions, one)

    @property
    def summary(self) -> str:
        masks = ", ".join(f"{depth_nm:g}" for depth_nm in self.masks_nm)
        return f"{self.stack} at {self.centre_nm:g} nm, etched by masks of {masks} nm"

    def centre_of(self, one: SteppedGeometry) -> float:
        return self.centre_nm

    def film(self, conditions: Conditions, one: SteppedGeometry) -> Film:
        return self.deposited(conditions, self.centre_nm).thinned(self.star(conditions), one.etched_nm)

    def error_counts(self, conditions: Conditions) -> dict[str, int]:
        return super().error_counts(conditions) | {"etch_nm": len(self.masks_nm), "trim_nm": 1}

    def etched_nm(self, one: SteppedGeometry, errors: Errors) -> Floats:
        """Shape (builds,): how deep the masks really etch this filter."""
        depths_nm = errors.get("etch_nm", np.zeros((len(next(iter(errors.values()))), len(self.masks_nm))))
        return one.etched_nm + depths_nm[:, self._masks_of(one.step)].sum(axis=1)

    def _trimmed_nm(self, conditions: Conditions, wafers: Sequence[Film], errors: Errors) -> Floats:
        off_nm = errors["trim_nm"][:, 0] if "trim_nm" in errors else np.zeros(len(wafers))
        return trimmed_nm(
            self.deposited(conditions, self.centre_nm), wafers, self.star(conditions), self.centre_nm, off_nm
        )

    def spacer_excess_nm(self, conditions: Conditions, errors: Errors) -> Floats:
        """Shape (builds,): the error of the spacer alone that would put the drawn peak where each wafer's is."""
        wafers = self.coated(conditions, self.centre_nm, errors)
        removed_nm = self._trimmed_nm(conditions, wafers, errors) if "trim_nm" in self.tolerance else 0
        return self._trimmed_nm(conditions, wafers, {}) - removed_nm

    def built(self, conditions: Conditions, one: SteppedGeometry, errors: Errors) -> list[Film]:
        wafers, star = self.coated(conditions, self.centre_nm, errors), self.star(conditions)
        removed_nm = self.etched_nm(one, errors)
        if "trim_nm" in self.tolerance:
            removed_nm += self._trimmed_nm(conditions, wafers, errors)
        return [wafer.thinned(star, depth_nm) for wafer, depth_nm in zip(wafers, removed_nm.tolist(), strict=True)]

    @classmethod
    def make(cls, order: Order, rng: np.random.Generator) -> Made:
        return WaferBuilds(order, rng)

    def spread_nm(self, conditions: Conditions, one: SteppedGeometry) -> float:
        """The spacer holds most of a cavity's light, so the peak follows its thickness nearly in proportion."""
        film, star, sizes = self.deposited(conditions, self.centre_nm), self.star(conditions), self.errors
        by_etches = sizes.get("etch_nm", 0) * math.sqrt(one.step.bit_count()) / film.thickness_nm[star]
        if "trim_nm" in self.tolerance:
            return math.hypot(self.tolerance["trim_nm"], self.centre_nm * by_etches)
        by_index = sizes.get("index", 0) / float(film.materials[star].index(self.centre_nm).real)
        return self.centre_nm * math.hypot(by_etches, by_index, sizes.get("layer", 0), sizes.get("run", 0))

    def optional_steps(self, one: SteppedGeometry) -> frozenset[str]:
        return frozenset(self._mask_name(one.family, mask) for mask in self._masks_of(one.step))

    def _mask_name(self, family: str, mask: int) -> str:
        return f"mask {mask + 1} of {family} ({self.masks_nm[mask]:g} nm)"

    def other_starts(self) -> Sequence[Self]:
        return [
            replace(self, stack=stack, masks_nm=masks_nm)
            for stack, masks_nm in tuning.other_orders(self.stack, self.masks_nm)
        ]

    def small_changes(self, scale: float, step_nm: float | None) -> Sequence[Self]:
        changes = tuning.small_changes(self.stack, self.centre_nm, self.masks_nm, scale, step_nm)
        return [replace(self, centre_nm=centre_nm, masks_nm=masks_nm) for centre_nm, masks_nm in changes]

    def own(self, one: SteppedGeometry) -> SteppedGeometry:
        return self._filter(one.family, one.step)

    def keeping(
        self, steps: Collection[str], filters: Sequence[SteppedGeometry]
    ) -> tuple[Self, dict[SteppedGeometry, SteppedGeometry]]:
        """A wafer keeps its first mask if it needs none."""
        kept = [mask for mask in range(len(self.masks_nm)) if self._mask_name(filters[0].family, mask) in steps] or [0]
        family = replace(self, masks_nm=tuple(self.masks_nm[mask] for mask in kept))
        renamed = {}
        for one in filters:
            if set(masks := self._masks_of(one.step)) <= set(kept):
                renamed[one] = family._filter(one.family, sum(1 << kept.index(mask) for mask in masks))
        return family, renamed

    def layer_rows(self, conditions: Conditions, strips: Mapping[SteppedGeometry, int]) -> list[LayerRow]:
        """In the order of the work, so the etches follow the starred layer. A mask that opens nothing is left out."""
        name, star = next(iter(strips)).family, self.star(conditions)
        rows: list[LayerRow] = [
            row | {"step": "deposit"} for row in self.deposit_rows(conditions, name, self.centre_nm)
        ]
        of_star: LayerRow = {key: rows[star][key] for key in ("name", "layer", "material")}
        etches: list[LayerRow] = []
        for mask, depth_nm in enumerate(self.masks_nm):
            if opened := sorted(place for one, place in strips.items() if one.step >> mask & 1):
                etches.append(
                    of_star
                    | {"step": "etch", "mask": mask + 1, "etch_nm": depth_nm, "strips": " ".join(map(str, opened))}
                )
        return rows[: star + 1] + etches + rows[star + 1 :]

    def mask_layers(self, name: str) -> Sequence[Hashable]:
        return [(name, mask) for mask in range(len(self.masks_nm))]

    def etches(self, one: SteppedGeometry) -> Sequence[Etch]:
        return [Etch((one.family, mask), one.name) for mask in self._masks_of(one.step)]
