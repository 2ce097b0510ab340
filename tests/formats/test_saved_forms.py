"""Each kind of input file, in each form that people save it in, reads like the clean file."""

import codecs
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ofs.data.hitran import read_lines
from ofs.data.library import Library
from ofs.data.profile_table import read_profile
from ofs.data.selection_text import read_selection
from ofs.data.solar import read_sunlight
from ofs.data.sources import load_atmosphere, load_library
from ofs.errors import InputError
from ofs.problem.overrides import build_config, file_layer

NAMED = Library("named", np.zeros(2), np.zeros((50, 2)), ("Béta", *(f"f{i}" for i in range(1, 50))))


def rows(header, row):
    return "\n".join([header, *(row.format(nm=1625 + i / 2, i=i + 1) for i in range(8))]) + "\n"


def library(path):
    read = load_library(path)
    return read.fingerprint, [name.lower() for name in read.names]


def profile(path):
    read = read_profile(path)
    return read.pressure_hpa.tolist(), read.column_per_cm2["ch4"].tolist()


TABLES = {
    "library down": (rows("wavelength_nm,Béta,b 2,c", "{nm},0.{i}25,0.5{i},0.9{i}5"), library),
    "library across": (rows("name,1625.5,1626.5,1627.5", "é{i},0.{i}25,0.5{i},0.9{i}5"), library),
    "atmosphere": (
        rows("wavelength_nm,irradiance,tau_ch4,tau_h2o", "{nm},1.{i}e+18,0.0{i},1.{i}e-03"),
        lambda path: load_atmosphere(path).fingerprint,
    ),
    "profile": (rows("pressure_hpa,temperature_k,ch4,air", "{i}00.5,25{i}.5,1.{i}e18,2.{i}e24"), profile),
    "solar": (rows("wavelength_nm,irradiance", "{nm},1.{i}e18"), lambda path: read_sunlight(path).irradiance.tolist()),
}
OTHERS = {
    "selection": ("3,Béta,17\n4,5\n", lambda path: read_selection(path, NAMED).filters),
    "selection table": ("id,remark\n3,good\n17,cheap\n", lambda path: read_selection(path, NAMED).filters),
    "config": ("label: Béta\nscene:\n  albedo: 0.25\n", lambda path: build_config([file_layer(path)])),
    "lines": (
        (" 61 6000.075010 2.233E-25 0.000E+00.05970.079  104.77600.85-.011900".ljust(157) + "0.0\n") * 3,
        lambda path: read_lines([path]).tolist(),
    ),
}
KINDS = TABLES | OTHERS


def header_changed(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


ANY_TEXT = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line break": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "comments": lambda text: "# made on Monday, 1,5 h; by hand\n" + text.replace("\n", "\n# checked\n", 2),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
}
TABLE_ONLY = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "spaced decimal commas": lambda text: text.replace(",", "; ").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"[^,\n]+", lambda m: f'"{m[0].replace(".", ",")}"', text),
    "tabs": lambda text: text.replace(",", "\t"),
    "excel unicode text": lambda text: text.replace(",", "\t").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "title": lambda text: "Measured on 3 May\n\n" + text,
    "padded title": lambda text: "Export 2024,,,\n,,,\n" + text,
    "separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows": lambda text: text + ",,,\n,,,\n",
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "capitals": header_changed(str.upper),
    "spaces in the header": header_changed(lambda header: " " + header.replace("_", " ").replace(",", " , ")),
}
MATRIX = [(kind, form) for kind in KINDS for form in ANY_TEXT] + [
    (kind, form) for kind in TABLES for form in TABLE_ONLY
]


def read(kind, content):
    Path("input.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return KINDS[kind][1](Path("input.txt"))


@pytest.mark.parametrize(("kind", "form"), MATRIX)
def test_form_reads_like_the_clean_file(kind, form):
    clean = KINDS[kind][0]
    assert read(kind, (ANY_TEXT | TABLE_ONLY)[form](clean)) == read(kind, clean)


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("bad", ["", "NaN", "inf", "n/a", "#DIV/0!", "1e999", "1_0", "about 3"])
@pytest.mark.parametrize(("line", "column"), [(2, 0), (2, 1), (5, 0), (5, -1), (9, 1)])
def test_a_bad_value_is_named_with_its_line(kind, bad, line, column):
    lines = [text.split(",") for text in KINDS[kind][0].splitlines()]
    lines[line - 1][column if kind != "library across" else column or 2] = bad
    with pytest.raises(InputError, match=rf"input.txt, line {line}\b"):
        read(kind, "".join(",".join(cells) + "\n" for cells in lines))


@pytest.mark.parametrize("kind", [*TABLES, "lines"])
@pytest.mark.parametrize("missing", [2, 4, 8])
def test_a_cut_off_file_is_noticed(kind, missing):
    clean = KINDS[kind][0]
    with pytest.raises(InputError, match=rf"line {clean.count(chr(10))}\b"):
        read(kind, clean[:-missing])


@pytest.mark.parametrize("kind", KINDS)
def test_a_git_lfs_pointer_is_named(kind):
    with pytest.raises(InputError, match="line 1: this is a Git LFS pointer"):
        read(kind, "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n")


def test_a_code_page_is_never_assumed_silently(caplog):
    read("config", KINDS["config"][0].encode("cp1252"))
    assert "read as Windows-1252" in caplog.text
    with pytest.raises(InputError, match="line 2: not valid UTF-8"):
        read("config", "label: é\n# ".encode() + b"\xe9")


edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from([*b'\n,;." #-e%[{:\t\xff\x00190'])), max_size=4
)


@pytest.mark.parametrize("kind", KINDS)
@given(edits)
def test_damage_gives_a_result_or_a_message_that_names_the_file(kind, changes):
    content = KINDS[kind][0].encode()
    for where, removed, byte in changes:
        at = int(where * len(content))
        content = content[:at] + bytes([byte]) + content[at + removed :]
    try:
        read(kind, content)
    except InputError as error:
        message = str(error)
    else:
        message = "input.txt was read"
    assert "input.txt" in message


@pytest.mark.parametrize(
    "text", [",id\n0,3\n1,17\n", '"","filter"\n"1",3\n"2",17\n', "id,name\n3,f3\n17,f17\n", "My best two\n3 1.7e+01\n"]
)
def test_selection_layouts(text):
    assert read("selection", text) == [3, 17]


@pytest.mark.parametrize(
    ("text", "message"),
    [("Run two: 1, 2\n3,4\n", "line 1: no filter"), ("id,name\n1,f3\n", "line 2: the id and the name")],
)
def test_no_filter_of_a_selection_is_lost_or_swapped(text, message):
    with pytest.raises(InputError, match=message):
        read("selection", text)
