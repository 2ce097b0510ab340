"""The tolerances of the processes that make filters, as a recipe and a config give them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import Field, create_model, model_validator

from ofs.errors import InputError, excerpt
from ofs.filters.family import ToleranceKind
from ofs.filters.kinds import KINDS
from ofs.settings import Settings

TOLERANCE_KINDS = {name: one for kind in KINDS for name, one in kind.TOLERANCES.items()}
# Results that were stored with `tolerance: none` hold a 0 for these, and nothing for any other.
_FIRST_KEYS = {"layer", "thickness_nm", "index", "width_nm"}


class Tolerance(NamedTuple):
    """One error of the process."""

    family: str
    name: str
    deviation: float


def tolerance_keys(tolerances: Mapping[str, ToleranceKind], base: type[Settings] = Settings) -> type[Settings]:
    """A model with a key for each standard deviation. That of a step may be 'none', for a process without the step."""
    fields: dict[str, Any] = {}
    for name, kind in tolerances.items():
        size: Any = Annotated[float, Field(ge=0, le=kind.most)]
        fields[name] = (
            (size | Literal["none"] | None if kind.step else size | None),
            Field(None, description=f"Of {kind.what}."),
        )
    return create_model("ToleranceSettings", __base__=base, __module__=__name__, **fields)


class _Overrides(Settings):
    """The config key `tolerance`. A deviation that is given here replaces the recipe's, in every family that has it."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, given: Any) -> Any:
        if given == dict.fromkeys(_FIRST_KEYS, 0):
            given = "none"
        if isinstance(given, dict | cls):
            return given
        if given not in ("recipe", "none"):
            raise ValueError(f"should be recipe, none, or deviations such as {{layer: 0.002}}, not {excerpt(given)}")
        return dict.fromkeys(cls.model_fields, 0.0 if given == "none" else None)

    @property
    def asked_for(self) -> list[str]:
        """The deviations that are given, and are not 0."""
        return [name for name, deviation in self if deviation]

    def check(self, kinds: set[type] | None) -> None:
        """Refuse a deviation that none of these kinds of family has. None stands for a library without a recipe."""
        for name in self.asked_for:
            if kinds is None:
                raise InputError(f"tolerance.{name}: only a library with a recipe has tolerances; use fabrication_nm")
            if not kinds.intersection(having := [kind for kind in KINDS if name in kind.TOLERANCES]):
                whose = " and ".join(kind.PLURAL for kind in having)
                raise InputError(f"tolerance.{name}: is a tolerance of {whose}, and the library has none")


if TYPE_CHECKING:
    ToleranceSettings = _Overrides
else:
    ToleranceSettings = tolerance_keys(TOLERANCE_KINDS, _Overrides)
