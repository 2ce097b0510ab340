"""How much methane a leak puts above the ground, by mass balance (Jacob et al. 2016, Atmos. Chem. Phys. 16, 14371)."""

import math

from ofs.simulator.forward import ForwardModel
from ofs.simulator.parameters import Instrument

_GRAVITY_M_PER_S2 = 9.80665
_CH4_OVER_AIR = 16.04 / 28.97
"""The ratio of the molar masses."""


def footprint_m(instrument: Instrument) -> float:
    """The side of a square that has the area of one sounding."""
    return math.sqrt(instrument.resolution_along_m * instrument.ifov_across_m)


def column_kg_per_m2(model: ForwardModel) -> float:
    """The methane above the scene's ground. The atmosphere must have layers, which give the pressure there."""
    assert model.spectrum.layers is not None
    air_kg_per_m2 = 100 * model.spectrum.layers.surface_pressure_hpa / _GRAVITY_M_PER_S2
    return air_kg_per_m2 * _CH4_OVER_AIR * model.scene.ch4_ppb * 1e-9


def column_rise_per_kg_h(model: ForwardModel) -> float:
    """The share by which a source of 1 kg/h raises the column of its own footprint, through which the wind blows."""
    added_kg_per_m2 = 1 / 3600 / (model.scene.wind_m_per_s * footprint_m(model.instrument))
    return added_kg_per_m2 / column_kg_per_m2(model)
