from pathlib import Path

import numpy as np
import pytest

from ofs.data.library import Library
from ofs.data.selection_text import read_selection
from ofs.errors import InputError
from ofs.views.sheet import to_csv

NAMES = ("alpha", "=A1", "-5 deg", "@x", "'+q", "a;b", "c,d", "lot # 7", "1.0", "pixels", "zero\u200bwidth", "+1", "17")
LIBRARY = Library("test", np.arange(1630.0, 1633), np.ones((len(NAMES), 3)), NAMES)


def read(text):
    Path("s.csv").write_text(text, encoding="utf-8")
    return read_selection(Path("s.csv"), LIBRARY)[:2]


@pytest.mark.parametrize("geometry", [(), ("shape", "lattice_nm", "width_nm")])
def test_the_table_of_a_design_reads_back_in_silence(geometry, caplog):
    rows = [(n, name, *("disc", 1.5, None)[: len(geometry)], n + 1) for n, name in enumerate(NAMES)]
    assert read(to_csv(("id", "name", *geometry, "pixels"), rows)) == (list(range(13)), list(range(1, 14)))
    assert not caplog.records


@pytest.mark.parametrize("title", ["", "Values,\n", "Values\n", "Run,3\n", "Filters\nTop 16 filters\n2024-05-01,\n"])
@pytest.mark.parametrize("table", ["id,name\n0,alpha\n3,@x\n", "name\nalpha\n@x\n"])
def test_a_title_above_the_header_is_passed_over(title, table):
    assert read(title + table) == ([0, 3], None)


@pytest.mark.parametrize("text", ["alpah\n3\n", "0,3\nid\n2\n", "99\nid\n2\n"])
def test_filters_are_not_taken_for_a_title(text):
    with pytest.raises(InputError, match=r"s\.csv, line"):
        read(text)


def test_pixels_as_a_spreadsheet_writes_them():
    assert read("Pixels;ID\n40.0;0\n;\n1.0e+02;3 # wide\n") == ([0, 3], [40, 100])


@pytest.mark.parametrize("cell", ["", "0", "-3", "2.5", "2,5", "many", "nan", "1e99"])
def test_bad_pixels_are_refused_by_line(cell):
    with pytest.raises(InputError, match=r"s\.csv, line 3: (pixels must be a whole number|3 values)"):
        read(f"id,pixels\n0,40\n3,{cell}\n")


def test_the_list_of_a_design_goes_by_its_names_in_another_library():
    assert read("id,name,pixels\n700,@x,40\n1,alpha,50\n") == ([3, 0], [40, 50])
    with pytest.raises(InputError, match="line 3: no filter is named 'lost'"):
        read("id,name,pixels\n700,@x,40\n900,lost,50\n")
    with pytest.raises(InputError, match="line 4: the id and the name are of different filters"):
        read(to_csv(("id", "name", "pixels"), [(0, NAMES[0], 1), (1, NAMES[1], 1), (5, NAMES[2], 1)]))
