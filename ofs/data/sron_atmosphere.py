"""The atmosphere of a full clone of the SRON repository, from its stored cross-sections."""

from pathlib import Path

from ofs.data.atmosphere import Atmosphere
from ofs.data.profile import stack_layers
from ofs.data.profile_table import read_profile
from ofs.data.solar import read_sunlight
from ofs.errors import InputError
from ofs.formats.table_file import read_table

_GASES = ("H2O", "CO2", "N2O", "CO", "CH4")


def read_sron_atmosphere(root: Path) -> Atmosphere:
    model = root / "Retrieval_Model_data"
    if not model.is_dir():
        raise InputError(f"{root}: an atmosphere folder must be an SRON clone, and this has no {model.name}/")
    sunlight = read_sunlight(model / "foresa_solar_irradiance_1600nm_highres.dat")
    profile = read_profile(model / "atmosphere_standard.dat")
    expected = (len(sunlight.rows), len(profile.pressure_hpa))
    cross_sections = {}
    for gas in _GASES:
        name = f"cross_section_dataabsorption_cs_{gas}_SWIR2.csv"
        places = [folder / "cross_section_data" / name for folder in (root, model)]
        table = read_table(next((path for path in places if path.exists()), places[0]))
        if table.values.shape != expected:
            rows, columns = table.values.shape
            raise InputError(
                f"{table.place(rows - 1)}: {rows} rows of {columns} values, where the solar spectrum and the "
                f"profile call for {expected[0]} rows of {expected[1]}; is the file cut off?"
            )
        cross_sections[gas.lower()] = table.numbers(range(expected[1]))[sunlight.rows]
    return stack_layers("SRON cross-sections", sunlight.wavelength_nm, sunlight.irradiance, profile, cross_sections)
