"""The reflectance with aerosol by PythonicDISORT (Ho 2024), which the tests and the benchmark compare with."""

import math
import warnings

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel

_STREAMS, _MOMENTS = 32, 64


def reflectance(model: ForwardModel, points: Ints) -> Floats:
    """At these points of the model's spectrum, seen from straight above.

    It solves the aerosol's layer and the gas below. The gas above only dims the light on its way in and out.
    """
    from PythonicDISORT import pydisort
    from PythonicDISORT.subroutines import interpolate

    scene, spectrum, aerosol = model.scene, model.spectrum, model.scene.aerosol
    assert aerosol is not None
    edges_km = np.array([0, aerosol.bottom_km, aerosol.top_km, np.inf])
    gases = np.sum([scene.amount(gas) * spectrum.depth_between(gas, edges_km) for gas in spectrum.depth], axis=0)
    sun, moments, found = 1 / scene.air_masses[0], aerosol.asymmetry ** np.arange(_MOMENTS), []
    for point in points:
        scattering = aerosol.optical_depth * float(aerosol.spectral_shape(spectrum.wavelength_nm[point]))
        depths = np.maximum(gases[1::-1, point], 1e-10) + np.array([scattering, 0])
        albedos = np.array([aerosol.single_scattering_albedo * scattering / depths[0], 0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            *_, intensity = pydisort(
                depths.cumsum(),
                albedos,
                _STREAMS,
                np.tile(moments, (2, 1)),
                sun,
                1.0,
                0.0,
                NLeg=_STREAMS,
                NFourier=1,
                BDRF_Fourier_modes=[scene.albedo],
                f_arr=np.full(2, moments[_STREAMS]),
            )
        found.append(math.pi * float(interpolate(intensity)(1.0, 0.0, 0.0)) / sun)
    return np.array(found) * np.exp(-scene.air_mass * gases[2, points])
