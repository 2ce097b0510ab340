"""NetCDF. The library netCDF4 applies its conventions: fill values, valid ranges, unsigned types and packing."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ofs.formats.variables import Variables, described, unread

_PACKING = {"scale_factor", "add_offset"}
CONVENTIONS = {*_PACKING, "_FillValue", "missing_value", "_Unsigned", "valid_range", "valid_min", "valid_max"}
"""The attributes that change values, from the NetCDF User's Guide, appendix A."""


def read_classic(path: Path) -> Variables:
    """The formats CDF-1, CDF-2 and CDF-5. The file's own attributes become variables too."""
    # The library reads on past the end of a file, so a cut shows only in that the values depend on what lies there.
    file, twin = (netCDF4.Dataset("memory", memory=path.read_bytes() + byte * 2**16) for byte in (b"\0", b"\1"))
    with file, twin:
        file.set_auto_maskandscale(False)
        twin.set_auto_maskandscale(False)
        found = {name: described(text) for name, text in vars(file).items() if isinstance(text, str)}
        for name, variable in file.variables.items():
            try:
                if (stored := variable[...]).tobytes() != twin.variables[name][...].tobytes():
                    raise EOFError
                found[name] = described(unpacked(stored, vars(variable)), vars(variable), variable.dimensions)
            except ValueError as error:
                found[name] = unread(str(error))
    return found


def unpacked(stored: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Decode stored numbers to doubles, with NaN for missing ones, by passing them through a NetCDF file in memory.

    That serves HDF5 too. Given such a file itself, the library would follow links out of it, and fail on odd members.
    """
    if stored.dtype.kind not in "iuf":
        return stored
    with netCDF4.Dataset("memory", "w", diskless=True, format="NETCDF3_64BIT_DATA") as file:
        file.createDimension("values", stored.size)
        variable = file.createVariable("v", stored.dtype.str[1:], "values", fill_value=attributes.get("_FillValue"))
        variable[:] = stored.ravel()
        for key in attributes.keys() & CONVENTIONS - {"_FillValue"}:
            variable.setncattr(key, np.float64(attributes[key]) if key in _PACKING else attributes[key])
        return np.ma.filled(variable[:].astype(float), np.nan).reshape(stored.shape)
