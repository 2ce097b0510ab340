"""What the kinds of family share that are stacks of thin films: the formula, its errors, and the coater's files."""

import cmath
import functools
import itertools
import logging
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ofs import limits
from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.acceptance import acceptance_of
from ofs.filters.conditions import Conditions
from ofs.filters.family import F, Family, ToleranceKind
from ofs.filters.keys import least_centre_nm, too_small
from ofs.filters.materials.reading import why_not_covered
from ofs.filters.places import Place
from ofs.filters.sampling import balanced_normals
from ofs.filters.workshop import DARKEST, LIGHTEST, SKETCH_SIZE, Acceptance, LayerRow, Patch, Sketch
from ofs.optics.films.formula import FormulaError, Layer, doubts, parse_formula
from ofs.optics.films.stack import Film

log = logging.getLogger(__name__)

COATING_TOLERANCES = {
    "layer": ToleranceKind("each layer's thickness", 0.1, is_fraction=True),
    "run": ToleranceKind("all thicknesses of a run together", 0.1, is_fraction=True),
    "index": ToleranceKind("each material's index", 0.1),
}
Errors = Mapping[str, Floats]
"""For each tolerance that acts, its errors in its own unit, of shape (builds, values)."""

_SECONDS_PER_BIN = 2e-6
_BUILDS_FOR_ACCEPTANCE = 100
# An earlier solver cut a stack's total decay off at exp(−40). The margin is for centres across the window.
_MOST_DECAY_BEFORE_MEND = 39.0
# A layer in which the amplitude falls by exp(−5) passes less than 1e-4 of the light.
_OPAQUE_DECAY = 5.0
_parsed = functools.lru_cache(parse_formula)


def read_stack(stack: str, conditions: Conditions, place: Place) -> tuple[Layer, ...]:
    """`place` is the family's."""
    try:
        layers = parse_formula(stack, [letter for letter in conditions.materials if len(letter) == 1])
    except FormulaError as error:
        raise InputError(f"{place.under('stack')}: in {excerpt(stack)} {error}") from None
    for doubt in doubts(stack):
        log.warning("%s: %s", place.under("stack"), doubt)
    return layers


@dataclass(frozen=True, kw_only=True)
class Coating(Family[F]):
    stack: str
    """The coaters' formula."""

    @abstractmethod
    def centre_of(self, one: F) -> float:
        """The wavelength in nm at which the formula counts its quarter waves."""

    @abstractmethod
    def built(self, conditions: Conditions, one: F, errors: Errors) -> list[Film]:
        """The filter's film in each build."""

    def layers(self, conditions: Conditions) -> tuple[Layer, ...]:
        return _parsed(self.stack, tuple(conditions.materials))

    def materials(self, conditions: Conditions) -> list[str]:
        return list(dict.fromkeys(layer.letter for layer in self.layers(conditions)))

    def deposited(self, conditions: Conditions, centre_nm: float) -> Film:
        substrate = conditions.materials[conditions.substrate]
        return Film.of(self.layers(conditions), centre_nm, conditions.materials, substrate)

    def film(self, conditions: Conditions, one: F) -> Film:
        """As drawn."""
        return self.deposited(conditions, self.centre_of(one))

    def fault(self, conditions: Conditions, one: F) -> str | None:
        centre_nm = self.centre_of(one)
        if centre_nm < least_centre_nm(conditions.illumination.first_nm):
            return f"centre_nm: {too_small([centre_nm], 0)}"
        for letter in self.materials(conditions):
            if not (material := conditions.materials[letter]).covers(centre_nm):
                return f"the table of {letter} {why_not_covered(material, centre_nm)}, and centre_nm is {centre_nm:g}"
        if (thickness_nm := sum(self.film(conditions, one).thickness_nm)) > limits.FILM_THICKNESS_NM:
            return f"the stack is {thickness_nm:,.0f} nm thick, over the limit of {limits.FILM_THICKNESS_NM:,} nm"
        return None

    def needed_nm(self, one: F) -> Sequence[float]:
        return (self.centre_of(one),)

    def curves(self, conditions: Conditions, filters: Sequence[F]) -> Floats:
        from ofs.optics.films.curve import film_curves  # it brings Numba, which reading a library does not need

        return film_curves([self.film(conditions, one) for one in filters], conditions.illumination)

    def seconds(self, conditions: Conditions, one: F) -> float:
        return _SECONDS_PER_BIN * conditions.illumination.bins

    def corrections(self, conditions: Conditions) -> tuple[str, ...]:
        light = conditions.illumination
        indices = np.array(
            [conditions.materials[name].index(light.wavelength_nm) for name in self.materials(conditions)]
        )
        # Where any layer absorbed, the earlier solver followed the decay in all of them, but only up to a total.
        if indices.real.min() < light.numerical_aperture and not indices.imag.any():
            return ("lossless layers in which the wave does not propagate",)
        if self._tunnelling_decay(conditions) > _MOST_DECAY_BEFORE_MEND:
            return ("stacks in which light tunnels through very many layers",)
        return ()

    def _tunnelling_decay(self, conditions: Conditions) -> float:
        """The sum of Im δ over the thin layers in which the wave does not propagate, at the rim of the cone.

        Such layers may together pass most light, which absorbing or thick ones do not. It is for a stack that is
        centred on the window.
        """
        light, total = conditions.illumination, 0.0
        for layer in self.layers(conditions):
            index = complex(conditions.materials[layer.letter].index(light.centre_nm))
            q = cmath.sqrt(index**2 - light.numerical_aperture**2)
            decay = math.pi / 2 * layer.quarter_waves * q.imag / index.real
            if q.imag > q.real and decay < _OPAQUE_DECAY:
                total += decay
        return total

    def error_counts(self, conditions: Conditions) -> dict[str, int]:
        """How many independent errors one run has, for each tolerance."""
        return {"layer": len(self.layers(conditions)), "run": 1, "index": len(self.materials(conditions))}

    def draw(self, conditions: Conditions, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """The `Errors` of an even number of runs."""
        counts = [self.error_counts(conditions)[name] for name in self.errors]
        normals = np.split(balanced_normals(count, sum(counts), rng), np.cumsum(counts[:-1], dtype=int), axis=1)
        return {name: deviation * part for (name, deviation), part in zip(self.errors.items(), normals, strict=True)}

    def coated(self, conditions: Conditions, centre_nm: float, errors: Errors) -> list[Film]:
        """The stack as each run deposits it. An error of index leaves the thicknesses as they are."""
        film, count = self.deposited(conditions, centre_nm), len(next(iter(errors.values())))
        factors = np.ones((count, 1)) + errors.get("layer", 0) + errors.get("run", 0)
        thickness_nm = (np.array(film.thickness_nm) * np.maximum(factors, 0.1)).tolist()
        if "index" not in errors:
            return [Film(film.materials, tuple(row), film.substrate) for row in thickness_nm]
        letters, films = self.materials(conditions), []
        for row, changes in zip(thickness_nm, errors["index"].tolist(), strict=True):
            off = {
                name: conditions.materials[name].with_index_error(change)
                for name, change in zip(letters, changes, strict=True)
            }
            films.append(
                Film(tuple(off[layer.letter] for layer in self.layers(conditions)), tuple(row), film.substrate)
            )
        return films

    def deposit_rows(self, conditions: Conditions, name: str, centre_nm: float) -> list[LayerRow]:
        """Layer 1 lies on the substrate. The index n is the one at the centre wavelength."""
        film = self.deposited(conditions, centre_nm)
        return [
            {
                "name": name,
                "layer": number + 1,
                "material": layer.letter,
                "thickness_nm": round(film.thickness_nm[number], 6),
                "quarter_waves": layer.quarter_waves,
                "n": round(float(film.materials[number].index(centre_nm).real), 9),
            }
            for number, layer in enumerate(self.layers(conditions))
        ]

    def acceptance(
        self, conditions: Conditions, one: F, near_nm: float, shift_nm: float, rng: np.random.Generator
    ) -> Acceptance | None:
        built = self.built(conditions, one, self.draw(conditions, _BUILDS_FOR_ACCEPTANCE, rng)) if self.errors else []
        shifts_nm = shift_nm * balanced_normals(_BUILDS_FOR_ACCEPTANCE, 1, rng)[:, 0]
        return acceptance_of(self.film(conditions, one), built, shifts_nm, near_nm, self.spread_nm(conditions, one))

    def sketch(self, conditions: Conditions, one: F) -> Sketch:
        film = self.film(conditions, one)
        n = np.array([material.index(self.centre_of(one)).real for material in film.materials])
        lightness = np.interp(n, [n.min(), n.max()], [LIGHTEST, DARKEST])
        depth_nm = np.cumsum([0, *film.thickness_nm])
        edges = itertools.pairwise(SKETCH_SIZE[0] * depth_nm / depth_nm[-1])
        patches = [Patch.band(left, right, own) for (left, right), own in zip(edges, lightness, strict=True)]
        return Sketch(patches, f"{len(n)} layers, {depth_nm[-1] / 1000:.2f} µm in all")
