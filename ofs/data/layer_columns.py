"""The columns of an atmosphere's table that hold its layers. Each title names a level by its height above the ground.

tau_GAS_below_4km       the gas's vertical optical depth below that level
pressure_hpa_at_4km     the pressure there, which is the same in every row; at_0km is that of the ground
ppb_GAS_above_4km       the gas's mean mixing ratio above it, likewise; above_0km is that of the whole column
"""

import re
from collections.abc import Callable, Mapping

import numpy as np

from ofs.arrays import Floats
from ofs.data.layers import Layers
from ofs.errors import InputError

_TITLE = re.compile(r"(tau_[a-z0-9]+_below|ppb_[a-z0-9]+_above|pressure_hpa_at)_(\d+(?:\.\d+)?)_?(km|m)")

# The US Standard Atmosphere of 1976, for tables that state no pressures.
_STANDARD_KM = (0, 2, 4, 6, 8, 11, 20, 32, 47, 71)
_STANDARD_HPA = (1013.25, 794.95, 616.40, 471.81, 356.00, 226.32, 54.749, 8.6802, 1.1091, 0.039564)
# Optical depths are written with this many binary digits, which is an error of 1e-4 at most. It halves the file.
_DIGITS = 13
# A layer may have a negative optical depth by this share of the column's, as rounding may leave it.
_ROUNDING = 1e-3


def layer_title(title: str) -> str | None:
    """The title in its one spelling, with the height in km. None if it is not that of a layer."""
    if not (found := _TITLE.fullmatch(re.sub(r"[\s_]+", "_", title.strip().lower()))):
        return None
    return _title(found[1], float(found[2]) / (1000 if found[3] == "m" else 1))


def _title(kind: str, height_km: float) -> str:
    return f"{kind}_{height_km:g}km"


def layer_columns(layers: Layers) -> dict[str, Floats]:
    points = layers.depth_above["ch4"].shape[1]
    columns: dict[str, Floats] = {}
    for gas, above in sorted(layers.depth_above.items()):
        mantissa, exponent = np.frexp(np.maximum(above[0] - above[1:], 0))
        below = np.ldexp(np.round(mantissa * 2**_DIGITS), exponent - _DIGITS)
        columns |= {_title(f"tau_{gas}_below", km): row for km, row in zip(layers.height_km[1:], below, strict=True)}
    constants = {"pressure_hpa_at": layers.pressure_hpa} | {f"ppb_{g}_above": v for g, v in layers.ppb_above.items()}
    for kind, values in sorted(constants.items()):
        for km, value in zip(layers.height_km, values, strict=True):
            columns[_title(kind, km)] = np.full(points, float(f"{value:.6g}"))
    return columns


def read_layers(columns: Mapping[str, Floats], depths: Mapping[str, Floats], place: Callable[[str], str]) -> Layers:
    """The layers in some columns, whose titles come from `layer_title`. `depths` are those of the whole column.

    `place` says where a column's title stands.
    """
    parsed = {title: (title.rpartition("_")[0], float(title.rpartition("_")[2][:-2])) for title in columns}
    heights = sorted({0.0, *(km for _, km in parsed.values())})
    kinds = {kind for kind, _ in parsed.values()}
    for title, (kind, _) in parsed.items():
        if kind != "pressure_hpa_at" and (gas := kind.split("_")[1]) not in depths:
            raise InputError(f"{place(title)}: '{title}' needs the optical depth of the whole column, 'tau_{gas}'")
        if not kind.startswith("tau") and np.ptp(columns[title]):
            raise InputError(f"{place(title)}: '{title}' must be the same in every row")
    first = next(iter(columns))

    def rows(kind: str, levels: list[float]) -> Floats:
        for title in (titles := [_title(kind, km) for km in levels]):
            if title not in columns:
                raise InputError(f"{place(first)}: with '{first}' and the other layers, '{title}' is needed too")
        return np.array([columns[title] for title in titles])

    if len(heights) < 2:
        raise InputError(f"{place(first)}: '{first}' needs a level above the ground, such as 'tau_ch4_below_1km'")
    above = {gas: np.vstack([total, total - rows(f"tau_{gas}_below", heights[1:])]) for gas, total in depths.items()}
    for gas, depth in above.items():
        if (negative := (np.diff(depth, axis=0, append=0) > _ROUNDING * depth[0] + 1e-12).any(axis=1)).any():
            title = _title(f"tau_{gas}_below", heights[max(1, int(negative.argmax()))])
            raise InputError(
                f"{place(title)}: '{title}' is more than the optical depth below a higher level, or than 'tau_{gas}'; "
                "each such column holds all of the gas from the ground up to its level"
            )
    if "pressure_hpa_at" in kinds:
        pressure = rows("pressure_hpa_at", heights)[:, 0]
    else:
        pressure = np.exp(np.interp(heights, _STANDARD_KM, np.log(_STANDARD_HPA)))
    if not (np.diff(pressure, append=0) < 0).all():
        raise InputError(f"{place(first)}: the pressure must fall from each level to the next, and stay above 0")
    ppb = {gas: rows(f"ppb_{gas}_above", heights)[:, 0] for gas in depths if f"ppb_{gas}_above" in kinds}
    ppb = {gas: values for gas, values in ppb.items() if values.any()}
    return Layers(np.array(heights), pressure, {gas: np.maximum(depth, 0) for gas, depth in above.items()}, ppb)
