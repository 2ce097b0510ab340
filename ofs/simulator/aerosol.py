"""A layer of aerosol or thin cloud, as a scene describes it."""

from typing import Any, Self

from pydantic import Field, model_validator

from ofs.arrays import Floats
from ofs.errors import excerpt, suggest
from ofs.settings import Settings

REFERENCE_NM = 1650.0
"""An aerosol's optical depth is stated at this wavelength."""

_KEYS = ("optical_depth", "height_km", "thickness_km", "single_scattering_albedo", "asymmetry", "angstrom")
# The optics of haze and dust are those of RRTMG's continental and desert aerosols. Depths and heights are assumptions.
_ROWS = {
    "typical": (0.05, 3.0, 2.0, 0.9, 0.7, 0.7),
    "haze": (0.05, 1.0, 2.0, 0.83, 0.64, 1.4),
    "dust": (0.2, 4.0, 2.0, 0.93, 0.69, 0.15),
    "cirrus": (0.05, 10.5, 1.0, 0.89, 0.8, 0.0),
}
AEROSOLS = {name: dict(zip(_KEYS, row, strict=True)) for name, row in _ROWS.items()}
# Beyond this, the forward peak is too narrow for the directions of `doubling.py`.
_MOST_ASYMMETRY = 0.95


class Aerosol(Settings):
    """One uniform layer with a Henyey–Greenstein phase function. A key that is left out has its `typical` value."""

    optical_depth: float = Field(ge=0, le=5)
    """Vertical, at `REFERENCE_NM`."""
    height_km: float = Field(le=50)
    """Of the layer's middle, above the ground."""
    thickness_km: float = Field(gt=0, le=50)
    single_scattering_albedo: float = Field(ge=0, le=1)
    asymmetry: float
    angstrom: float = Field(ge=-1, le=4)

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, values: Any) -> Any:
        if isinstance(values, dict):
            return AEROSOLS["typical"] | values
        if isinstance(values, str) and values in AEROSOLS:
            return AEROSOLS[values]
        raise ValueError(
            f"should be none, {', '.join(AEROSOLS)} or a mapping of keys, not {excerpt(values)}"
            + suggest(str(values), AEROSOLS)
        )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.bottom_km < 0:
            raise ValueError(
                f"the layer reaches {-self.bottom_km:g} km below the ground; height_km is that of its middle, so raise "
                f"it to at least {self.thickness_km / 2:g}, or lower thickness_km"
            )
        if abs(self.asymmetry) > _MOST_ASYMMETRY:
            raise ValueError(
                f"an asymmetry of {self.asymmetry:g} leaves nearly all light on its line, which cannot be solved as "
                f"scattering; give asymmetry a value from -{_MOST_ASYMMETRY} to {_MOST_ASYMMETRY}, such as 0.8 for ice"
            )
        return self

    @classmethod
    def named(cls, name: str) -> Self:
        return cls.model_validate(name)

    @property
    def bottom_km(self) -> float:
        return self.height_km - self.thickness_km / 2

    @property
    def top_km(self) -> float:
        return self.height_km + self.thickness_km / 2

    def spectral_shape(self, wavelength_nm: Floats) -> Floats:
        """The optical depth at these wavelengths over that at `REFERENCE_NM`, by Ångström's law."""
        return (wavelength_nm / REFERENCE_NM) ** -self.angstrom
