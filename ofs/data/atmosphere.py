"""Sunlight and the optical depth of each gas, against wavelength."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ofs.arrays import Floats, fingerprint
from ofs.data.layer_columns import layer_columns, layer_title, read_layers
from ofs.data.layers import Layers
from ofs.data.solar import in_suns
from ofs.errors import InputError, suggest
from ofs.formats.table import first_repeat
from ofs.formats.table_file import read_table
from ofs.formats.vocabulary import plain_title
from ofs.formats.wavelengths import names_wavelength, read_axis

log = logging.getLogger(__name__)

REFERENCE_CH4_PPB = 1895.0
"""The concentration at which an atmosphere states the optical depth of CH4."""


@dataclass(frozen=True, eq=False)
class Atmosphere:
    source: str
    """What to call this atmosphere in output. Not a path, since figures that carry it get published."""
    wavelength_nm: Floats
    irradiance: Floats
    """Photons s⁻¹ m⁻² nm⁻¹ at the top of the atmosphere."""
    optical_depth: dict[str, Floats]
    """Vertical, by lower-case gas name."""
    ch4_absorption: Floats
    """How strongly CH4 absorbs, in any scale. The paper's metric d1 weights the filters' curves with it."""
    notes: tuple[str, ...] = ()
    derivatives: dict[str, Floats] = field(default_factory=dict)
    """Per unit of <name>: the change of total optical depth, `dtau_<name>`, or of log radiance, `dlight_<name>`."""
    layers: Layers | None = None
    """How the gases are spread with height, if that is known."""

    def columns(self) -> dict[str, Floats]:
        """The atmosphere as the table that `AtmosphereTable` reads."""
        return self._nominal_columns() | self.derivatives | (layer_columns(self.layers) if self.layers else {})

    def _nominal_columns(self) -> dict[str, Floats]:
        depths = {f"tau_{gas}": self.optical_depth[gas] for gas in sorted(self.optical_depth)}
        axis = {"wavelength_nm": self.wavelength_nm, "irradiance": self.irradiance}
        return axis | depths | {"ch4_absorption": self.ch4_absorption}

    @cached_property
    def fingerprint(self) -> str:
        """Without the derivatives and the layers, so that a table may gain some and still serve earlier results."""
        return fingerprint(*self._nominal_columns().values())

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The names that have derivatives, each with the titles of its columns."""
        found: dict[str, list[str]] = {}
        for title in sorted(self.derivatives):
            found.setdefault(title.partition("_")[2], []).append(title)
        return found


class AtmosphereTable:
    """A file that holds a whole atmosphere, or else only derivatives that are to be added to one."""

    def __init__(self, path: Path) -> None:
        self._path, self._table = path, (table := read_table(path))
        self._titles = titles = [_meaning(title) for title in table.header]
        plain = ("wavelength", "irradiance", "ch4_absorption")
        used = [t for t in titles if t in plain or _is_depth(t) or _is_derivative(t) or layer_title(t)]
        if repeat := first_repeat(used):
            raise InputError(f"{table.place(-1)}: the column '{used[repeat[1]]}' is repeated")
        values = [title for title in used if title != "wavelength"]
        self.has_only_derivatives = bool(values) and all(map(_is_derivative, values))
        for needed in ["wavelength"] if self.has_only_derivatives else ["wavelength", "irradiance", "tau_ch4"]:
            if needed not in used:
                raise InputError(f"{table.place(-1)}: no column '{needed}' among: {', '.join(table.header[:12])}")
        ignored = [title for title in titles if title and title not in used]
        for title in ignored:
            if (hint := suggest(title, ("tau_h2o", "tau_co2", "tau_n2o", "ch4_absorption"))).endswith("?"):
                raise InputError(f"{table.place(-1)}: unknown column '{title}'{hint}")
        indices = [titles.index(title) for title in used]
        block = table.numbers(indices)
        if (negative := (block < 0) & [not _is_derivative(title) for title in used]).any():
            row, index = np.argwhere(negative)[0]
            raise InputError(f"{table.cell(row, indices[index])}: {block[row, index]:g} is negative")
        axis_title = table.header[titles.index("wavelength")]
        self.wavelength_nm, order, unit_note = read_axis(block[:, used.index("wavelength")], axis_title, table.place)
        self._columns = dict(zip(used, np.ascontiguousarray(block[order].T), strict=True))
        self._derivatives = {title: column for title, column in self._columns.items() if _is_derivative(title)}
        dropped = (f"dropped the column '{title}', which has no use" for title in ignored)
        self._notes = (*table.notes, unit_note, *dropped)

    def atmosphere(self) -> Atmosphere:
        columns, notes = self._columns, self._notes
        irradiance = columns["irradiance"]
        if not 1e10 < irradiance.max() < 1e30:
            raise InputError(
                f"{self._table.cell(0, self._titles.index('irradiance'))}: irradiance must be in photons s⁻¹ m⁻² nm⁻¹, "
                f"about 2e18 for sunlight, but its largest value is {irradiance.max():g}"
            )
        if not 0.02 < (suns := in_suns(self.wavelength_nm, irradiance)) < 50:
            log.warning("%s: as photons s⁻¹ m⁻² nm⁻¹, its irradiance is %.2g times that of the sun", self._path, suns)
        if "ch4_absorption" not in columns:
            notes += ("no column ch4_absorption, so metric d1 uses tau_ch4",)
        depths = {title.removeprefix("tau_"): column for title, column in columns.items() if _is_depth(title)}
        absorption = columns.get("ch4_absorption", depths["ch4"])
        self._warn_of_parts_of_gases(depths)
        layered = {title: column for title, column in columns.items() if layer_title(title)}
        layers = read_layers(layered, depths, self._place) if layered else None
        return Atmosphere(
            self._path.name, self.wavelength_nm, irradiance, depths, absorption, notes, self._derivatives, layers
        )

    def _place(self, title: str) -> str:
        return self._table.cell(-1, self._titles.index(title))

    def _warn_of_parts_of_gases(self, gases: Collection[str]) -> None:
        """A title such as tau_ch4_low may mean a part of tau_ch4, and one such as tau_h2o_continuum an addition."""
        for name in gases:
            title = self._table.header[self._titles.index(f"tau_{name}")]
            if whole := next((gas for gas in gases if _is_named_after(gas, name, title)), None):
                log.warning(
                    "%s: '%s' counts as a gas of its own, %s, which absorbs in addition to %s. If it is a layer of "
                    "that gas, give it a title such as 'tau_%s_below_1km'",
                    *(self._path, title, name.upper(), whole.upper(), whole),
                )

    def added_to(self, base: Atmosphere) -> Atmosphere:
        """The base with this table's derivatives, interpolated linearly. They replace any with the same title."""
        added = {
            title: np.interp(base.wavelength_nm, self.wavelength_nm, column)
            for title, column in self._derivatives.items()
        }
        return replace(
            base,
            source=f"{base.source} with {self._path.name}",
            notes=(*base.notes, f"{', '.join(added)} from {self._path.name}", *self._notes),
            derivatives=base.derivatives | added,
        )


def _is_derivative(title: str) -> bool:
    return bool(re.fullmatch(r"d(tau|light)_.+", title))


def _is_depth(title: str) -> bool:
    totals = ("tau_total", "tau_tot", "tau_sum", "tau_all")
    return title.startswith("tau_") and title not in totals and not layer_title(title)


def _is_named_after(gas: str, name: str, title: str) -> bool:
    """Whether a column's name is that of a gas with something added, and is not just a longer formula, as CO2 is."""
    if name == gas or name in ("co2", "h2o", "n2o", "no2"):
        return False
    return gas in plain_title(title).split("_") or bool(re.fullmatch(rf"{gas}[a-z]{{3}}.*|[a-z]{{3,}}{gas}", name))


def _meaning(title: str) -> str:
    if of_layer := layer_title(title):
        return of_layer
    plain = plain_title(title)
    if names_wavelength(title):
        return "wavelength"
    if plain.startswith("irradiance"):
        return "irradiance"
    if plain.startswith("tau") and len(plain) > 3:
        return "tau_" + plain[3:].replace("_", "")
    return "ch4_absorption" if plain.replace("_", "") == "ch4absorption" else plain
