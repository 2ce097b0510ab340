"""The one interface to a family of filters. Nothing outside `filters/` knows which kinds there are.

A family holds what its filters share, such as a formula or a film, and how well they can be made. A filter adds its
own geometry, which need not lie on any grid. Both are frozen dataclasses, which results store by their fields.

To add a kind, subclass `Filter` and `Family`, and give them a line in `kinds.py`. `tests/filters/test_contract.py` then
holds the kind to what this file says.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np
from pydantic import ConfigDict

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.conditions import Conditions
from ofs.filters.keys import LEAST_NM, MOST_NM
from ofs.filters.neighbours import Span
from ofs.filters.places import Place
from ofs.filters.workshop import Acceptance, Etch, LayerRow, Sketch
from ofs.formats.numbers import number_in
from ofs.settings import Settings


@dataclass(frozen=True)
class Filter(ABC):
    __pydantic_config__ = ConfigDict(extra="forbid")  # so that a stored filter can be of one kind only

    family: str

    @property
    @abstractmethod
    def name(self) -> str: ...


class ToleranceKind(NamedTuple):
    """One error of a process."""

    what: str
    """What is off, in words."""
    most: float
    """The largest standard deviation. Past it, an error is no longer small beside what it changes."""
    is_fraction: bool = False
    step: str = ""
    """If it is the error of a step that may be left out, that step's name. Then 0 means that the step is perfect."""


@dataclass(frozen=True, eq=False)
class Order:
    """What builds are wanted. A filter goes by its column, which is its place among all the filters that are built."""

    conditions: Conditions
    families: Mapping[str, Any]
    """By name, with the tolerances that hold."""
    filters: Mapping[int, Any]
    """Those of one kind whose families have errors, by their columns."""
    drawn: Floats
    """Shape (columns, bins): the library's curves."""
    count: int
    to_compare: bool
    """Whether a search will choose among these filters. All of a family then meet the same errors, where they can."""
    thorough: bool
    """Whether a kind that is slow to solve should be solved again, and not just shifted."""


class Made(ABC):
    """The filters of an `Order` as they come out. `errors` names the tolerances that act, and the others count as 0."""

    independent: int
    """How many of the builds are independent. The others use the same solved curves again."""
    only_shifted = False
    """Whether the curves are not solved again, but moved by `shifts_nm`."""

    def shifts_nm(self, column: int, errors: Collection[str]) -> Floats:
        """Shape (builds,)."""
        raise NotImplementedError

    @abstractmethod
    def times(self, column: int, errors: Collection[str], shift_bins: Floats, matrix: Floats) -> Floats:
        """Shape (builds, k): the curves, each moved by a further shift, times a matrix of shape (bins, k).

        They are those of as many of the first builds as there are shifts.
        """


F = TypeVar("F", bound=Filter)


@dataclass(frozen=True, kw_only=True)
class Family(ABC, Generic[F]):
    """Methods take the recipe's conditions, and filters of this family alone."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    tolerance: dict[str, float]
    """Standard deviations, by the names in `TOLERANCES`. One of 0 is left out, unless it stands for a step."""

    PLURAL: ClassVar[str]
    """What a sentence calls such filters."""
    MARKS: ClassVar[frozenset[str]]
    """The keys that a recipe's family has if it is of this kind."""
    KEYS: ClassVar[type[Settings]]
    """Its keys in a recipe, but for `tolerance`."""
    FILTER: ClassVar[type[Filter]]
    TOLERANCES: ClassVar[dict[str, ToleranceKind]]
    SLOW: ClassVar[bool] = False
    """Whether a filter takes seconds to solve. The recipe's accuracy then counts, and a library needs a folder."""

    # The recipe

    @classmethod
    @abstractmethod
    def read(cls, keys: Any, conditions: Conditions, place: Place) -> Self:
        """From its `KEYS`, without tolerances. Whatever does not fit together is refused."""

    @abstractmethod
    def as_keys(self) -> dict[str, Any]:
        """What `read` takes back, without a grid. A library's fingerprint rests on it, so leave out a key's default."""

    @abstractmethod
    def grid(self, name: str, keys: Any, conditions: Conditions, place: Place, has_table: bool) -> Iterator[F]:
        """The filters that its keys ask for. If the recipe has a table of filters, there may be none."""

    def filter_of(self, cells: Mapping[str, str], place: str) -> F:
        """From a row of a table, whose titles are the fields of the filter."""
        values: dict[str, Any] = {}
        for field in dataclasses.fields(self.FILTER):
            if not (text := cells.get(field.name)):
                raise InputError(f"{place}: a filter of the family '{cells['family']}' needs its {field.name}")
            values[field.name] = text if field.type is str else number_in(text)
            if field.type is not str and not LEAST_NM <= values[field.name] <= MOST_NM:
                wanted = f"a length from {LEAST_NM:g} to {MOST_NM:,.0f} nm"
                raise InputError(f"{place}, {field.name}: {excerpt(text)} is not {wanted}")
        return cast(F, self.FILTER(**values))

    @abstractmethod
    def fault(self, conditions: Conditions, one: F) -> str | None:
        """Why a filter cannot be made or solved, if it cannot."""

    def needed_nm(self, one: F) -> Sequence[float]:
        """The wavelengths outside the window at which its materials' indices are needed."""
        return ()

    @property
    @abstractmethod
    def summary(self) -> str:
        """What its filters are, in a few words."""

    @property
    def description(self) -> str:
        listed = ", ".join(f"{name} {deviation:g}" for name, deviation in self.tolerance.items())
        return f"{self.summary}; tolerance: {listed}" if listed else self.summary

    # The curves

    @abstractmethod
    def curves(self, conditions: Conditions, filters: Sequence[F]) -> Floats:
        """Shape (filters, bins)."""

    @abstractmethod
    def seconds(self, conditions: Conditions, one: F) -> float:
        """A rough guess of how long one core takes for its curve."""

    def corrections(self, conditions: Conditions) -> tuple[str, ...]:
        """A name for each mend of a solver that has changed this family's curves. They enter the fingerprint."""
        return ()

    # The process

    @property
    def errors(self) -> dict[str, float]:
        """The tolerances that are not 0."""
        return {name: self.tolerance[name] for name in self.TOLERANCES if self.tolerance.get(name)}

    def with_tolerance(self, changes: Mapping[str, Any]) -> Self:
        """Changes that are None or for other kinds are passed over, and 'none' leaves a step out."""
        given = self.tolerance | {name: changes[name] for name in self.TOLERANCES if changes.get(name) is not None}
        kept = {name: size for name, size in given.items() if size != "none" and (size or self.TOLERANCES[name].step)}
        return replace(self, tolerance=kept if any(kept.values()) else {})

    @classmethod
    @abstractmethod
    def make(cls, order: Order, rng: np.random.Generator) -> Made:
        """Draw the errors of all the order's families at once, so that their filters can share some."""

    @abstractmethod
    def spread_nm(self, conditions: Conditions, one: F) -> float:
        """The standard deviation of one shift that stands for all its errors."""

    def optional_steps(self, one: F) -> frozenset[str]:
        """The steps of the process that this filter needs, and that others of its family do without."""
        return frozenset()

    # Refinement

    def reach_nm(self, conditions: Conditions, one: F, span: Span) -> tuple[float, float]:
        """The least and the largest shift of the curve that a neighbour of nearly the same form is expected to have."""
        return 0.0, 0.0

    def nearest(self, conditions: Conditions, one: F, span: Span, shift_nm: float, wider_by: float) -> Iterator[F]:
        """Neighbours whose curves should be this one's moved by `shift_nm`, the likeliest first.

        `wider_by` asks for features that are wider by that share, in a kind that has any.
        """
        return iter(())

    def other_starts(self) -> Sequence[Self]:
        """Families with the same filters by name and other curves, which small changes would not reach."""
        return ()

    def small_changes(self, scale: float, step_nm: float | None) -> Sequence[Self]:
        """Families with one shared size changed, so that some curves move by about `scale` nm."""
        return ()

    def own(self, one: F) -> F:
        """The filter of this family that stands for one of a family that it was changed from."""
        return one

    def keeping(self, steps: Collection[str], filters: Sequence[F]) -> tuple[Self, dict[F, F]]:
        """The family with only these optional steps, and what each filter that needs no others is then called."""
        return self, {one: one for one in filters}

    # The lab

    def runs(self, filters: Sequence[F]) -> int:
        """How many coating runs these filters take."""
        return 1

    def layer_rows(self, conditions: Conditions, strips: Mapping[F, int]) -> list[LayerRow]:
        """What is deposited and etched for these filters, each of which has the place of its strip."""
        return []

    def mask_layers(self, name: str) -> Sequence[Hashable]:
        """A key for each layer of the mask that it needs. Families that give the same key share that layer."""
        return ()

    def etches(self, one: F) -> Sequence[Etch]:
        return ()

    @abstractmethod
    def materials(self, conditions: Conditions) -> Sequence[str]:
        """The names of those that it is made of."""

    def acceptance(
        self, conditions: Conditions, one: F, near_nm: float, shift_nm: float, rng: np.random.Generator
    ) -> Acceptance | None:
        """For the passband near a wavelength, if each part also has a random shift. None if there is no passband."""
        return None

    @abstractmethod
    def sketch(self, conditions: Conditions, one: F) -> Sketch: ...
