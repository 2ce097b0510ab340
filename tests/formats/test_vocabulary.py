"""Every entry in the table of titles has the meaning of its row, so that no earlier row hides one that is added."""

from typing import get_args

import pytest

from ofs.data.spectra.titles import Kind, parse
from ofs.formats.vocabulary import ROWS, words
from ofs.formats.wavelengths import Unit, axis_kind, unit_in


@pytest.mark.parametrize(("meaning", "form", "entries"), ROWS, ids=[row[0] for row in ROWS])
def test_each_entry_means_what_its_row_says(meaning, form, entries):
    assert form in ("word", "unit", "short")
    assert words(meaning).search("zzz") is None
    for entry in () if entries.startswith("~") else entries.replace("*", "").split(", "):
        if meaning in get_args(Kind):
            said = parse(f"zzz ({entry})" if form == "unit" else entry)
            assert (said.kind, said.is_sure) == (meaning, form != "short"), entry
        elif meaning in get_args(Unit):
            assert unit_in(f"wavelength ({entry})") == meaning, entry
        elif meaning in ("wavelength", "wavenumber", "frequency", "energy"):
            assert axis_kind(entry) == meaning, entry
        else:
            assert words(meaning).fullmatch(entry), entry
