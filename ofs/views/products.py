"""What the variables of a retrieval's result are called and mean, in the words of the CF conventions."""

from typing import Any

import numpy as np

from ofs.retrieval.flags import Flag
from ofs.retrieval.geometry import PRESSURE, SUN, VIEW
from ofs.retrieval.processor import Product

_CF_UNITS = {"ppb": "1e-9", "ppm": "1e-6", "scale": "1"}
GEOMETRY_ATTRIBUTES = {
    SUN: {"units": "degree", "standard_name": "solar_zenith_angle"},
    VIEW: {"units": "degree", "standard_name": "sensor_zenith_angle"},
    PRESSURE: {"units": "hPa", "standard_name": "surface_air_pressure"},
}


def product_attributes(product: Product) -> dict[str, dict[str, Any]]:
    """By the names of `product.columns`."""
    value, *errors, albedo, chi2, flag = product.columns
    what = "methane added below 1 km, as a share of the column" if product.zero else f"column of {product.name.upper()}"
    unit = "as a multiple of the atmosphere's" if product.unit == "scale" else f"in {product.unit}"
    number: dict[str, Any] = {"units": _CF_UNITS[product.unit], "_FillValue": np.nan}
    meanings = ("total error", "error that averages away", "error that differs between neighbouring soundings")
    return {
        value: number | {"long_name": f"{what}, {unit}", "ancillary_variables": " ".join([*errors, chi2, flag])},
        **{
            name: number | {"long_name": f"{meaning}, one standard deviation, {unit}"}
            for name, meaning in zip(errors, meanings, strict=True)
        },
        albedo: number | {"units": "1", "standard_name": "surface_albedo", "long_name": "albedo"},
        chi2: number | {"units": "1", "long_name": "chi-squared per degree of freedom"},
        flag: {
            "standard_name": "status_flag",
            "long_name": "0 for a good fit",
            "flag_masks": np.array([one.value for one in Flag], dtype=np.int8),
            "flag_meanings": " ".join(str(one.name).lower() for one in Flag),
        },
    }
