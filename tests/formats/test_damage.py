"""Every layout, cut and garbled: a result or a message with the file's name, and nothing run or fetched."""

import io
import os
import pickle
import re
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from exports import NM, WRITERS, T, workbook, write

from ofs import limits
from ofs.data.sources import load_library
from ofs.errors import InputError
from ofs.formats import isolated
from ofs.formats.matlab import read_matlab

ROUNDS = int(os.environ.get("OFS_DAMAGE_ROUNDS", "12"))
TROUBLE = [*(bytes([byte]) for byte in b'\n,;." #-e%[(=\t\xff\x00190Aj'), b"", b"\n\n", b"1e999", b"nan", b"nm", b"##"]
# These state their length or mark their end, so a cut anywhere shows.
SELF_CHECKING = re.compile(r"jcamp|jasco|perkinelmer_asc|oceanview|spectrasuite|yokogawa|.*\.(jdx|xlsx|h5|nc|npz|npy)")


def victim(layout):
    path = WRITERS[layout][0]()
    return path, sorted(path.iterdir())[1] if path.is_dir() else path


def garbled(content, rng):
    for _ in range(rng.integers(1, 4)):
        # Half of all damage goes to the start, where the titles are.
        at = rng.integers(min(len(content), rng.choice([300, len(content)])) or 1)
        new = TROUBLE[rng.integers(len(TROUBLE))] if rng.random() < 0.8 else rng.bytes(4)
        content = content[:at] + new + content[at + rng.choice([len(new), len(new), 0, 9, 90]) :]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", WRITERS)
def test_damage_gives_a_result_or_names_the_file(layout, monkeypatch):
    monkeypatch.setattr(isolated, "PATIENCE_SECONDS", 3.0)
    path, file = victim(layout)
    content, rng = file.read_bytes(), np.random.default_rng(zlib.crc32(layout.encode()))
    for turn in range(ROUNDS):
        file.write_bytes(garbled(content, rng) if turn % 3 else content[: rng.integers(len(content))])
        try:
            library = load_library(path)
        except InputError as error:
            message = str(error)
        else:
            message = path.name
            assert -0.01 <= library.transmission.min() <= library.transmission.max() <= 1.1
            assert (np.diff(library.wavelength_nm) > 0).all()
        assert message.startswith(path.name)
        assert not path.is_dir() or message == path.name or file.stem in message


@pytest.mark.parametrize(
    "layout", [layout for layout in WRITERS if SELF_CHECKING.fullmatch(layout) or "jcamp" in layout]
)
def test_a_cut_is_noticed_where_the_format_allows(layout):
    path, file = victim(layout)
    content = file.read_bytes()
    for share in (0.02, 0.2, 0.4, 0.55, 0.8):
        kept = content[: int(share * len(content))]
        for cut in (kept, kept[: kept.rfind(b"\n") + 1]):
            file.write_bytes(cut)
            with pytest.raises(InputError, match=file.name):
                load_library(path)


@pytest.mark.parametrize(
    "layout", ["lumerical.txt", "gnuplot.dat", "cst.txt", "comsol_sweep.txt", "comsol_plot.txt", "tidy.csv"]
)
@pytest.mark.parametrize("lost_lines", [1, 20, 38, 39])
def test_a_last_curve_that_stops_short_is_noticed(layout, lost_lines):
    path, _ = victim(layout)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-lost_lines]))
    with pytest.raises(InputError, match=r"line \d+.*(cut off|needs two wavelengths)"):
        load_library(path)


@pytest.mark.parametrize("layout", ["lumerical.txt", "cst.txt", "titled_blocks.txt"])
@pytest.mark.parametrize("blocks", [1, 2])
def test_a_last_header_without_its_rows_is_noticed(layout, blocks):
    path, _ = victim(layout)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[: len(lines) // 3 * (blocks + 1) - 40]))
    with pytest.raises(InputError, match=r"line \d+.*cut off"):
        load_library(path)


def test_a_reader_that_dies_costs_only_its_own_process():
    content = WRITERS["bare.mat"][0]().read_bytes()
    # The type of the array's data becomes one that does not exist, which SciPy looks up unchecked.
    at = content.index(struct.pack("<II", 9, 8 * 40 * 4))
    with pytest.raises(InputError, match=r"^broken\.mat"):
        load_library(write("broken.mat", content[:at] + struct.pack("<I", 60_000) + content[at + 4 :]))
    assert len(load_library(Path("bare.mat"))) == 3


@pytest.mark.parametrize("way", ["link", "virtual", "storage"])
def test_hdf5_does_not_lead_out_of_its_file(way):
    with h5py.File("other.h5", "w") as other:
        other["T"] = T
    T.tofile("raw.bin")
    with h5py.File("links.h5", "w") as file:
        file["wavelength_nm"] = NM
        if way == "link":
            file["T"] = h5py.ExternalLink("other.h5", "T")
        elif way == "storage":
            file.create_dataset("T", T.shape, "f8", external=[("raw.bin", 0, T.nbytes)])
        else:
            layout = h5py.VirtualLayout(T.shape, "f8")
            layout[:] = h5py.VirtualSource("other.h5", "T", T.shape)
            file.create_virtual_dataset("T", layout)
    with pytest.raises(InputError, match="'T': it refers to another file"):
        load_library(Path("links.h5"))


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


def test_no_code_is_run_from_a_file_or_its_folder():
    np.save("trap.npy", np.array([Trap()]))
    with pytest.raises(InputError, match="only plain arrays"):
        load_library(Path("trap.npy"))
    with pytest.raises(InputError, match="a Python pickle, which ofs does not read"):
        load_library(write("trap.mat", pickle.dumps(Trap())))
    with pytest.raises(InputError, match="row 3, column 'T': the value is missing"):
        load_library(write("sum.xlsx", workbook({"a": [["nm", "T"], [1640, 0.5], [1650, "=B2"], [1660, 0.5]]})()))
    isolated._stop()
    write("h5py.py", "import os; os.mkdir('sprung')")
    assert len(load_library(WRITERS["matrix.h5"][0]())) == 3
    assert not Path("sprung").exists()


def repacked(path, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet2.xml") else old.read(name))
    return write(path, buffer.getvalue())


def test_a_workbook_with_entities_is_refused():
    path = repacked(WRITERS["vendor.xlsx"][0](), lambda xml: b'<!DOCTYPE a [<!ENTITY b SYSTEM "own.txt">]>' + xml)
    with pytest.raises(InputError, match="declares XML entities"):
        load_library(path)


def test_the_size_limit_holds_after_unpacking(monkeypatch):
    with h5py.File("empty.h5", "w") as file:
        file.create_dataset("T", (10**5, 10**5), "f4", chunks=True)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        load_library(Path("empty.h5"))
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 10**5)
    zeros = np.zeros(10**5)
    scipy.io.savemat("zeros.mat", {"T": zeros}, do_compression=True)
    np.savez_compressed("zeros.npz", T=zeros)
    repacked(WRITERS["vendor.xlsx"][0](), lambda xml: xml + b" " * 10**6)
    # The lower limit holds only in this process.
    for read, name in ((read_matlab, "zeros.mat"), (load_library, "zeros.npz"), (load_library, "vendor.xlsx")):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(Path(name))
